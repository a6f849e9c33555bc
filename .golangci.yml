version: "2"

run:
  tests: true
  build-tags: [e2e, release]
  # Without this, a second run on the same machine fails instead of waiting.
  allow-serial-runners: true

linters:
  default: none
  enable:
    - bodyclose # a leaked response keeps its connection
    - errcheck # a dropped error can be a lost event
    - errorlint # retry decisions depend on seeing through wrapped errors
    - gosec # feeds, payloads and requests are untrusted
    - govet
    - ineffassign
    - nolintlint # every exception names its linter and its reason
    - staticcheck
    - unused
  settings:
    errcheck:
      exclude-functions:
        - (*github.com/jackc/pgx/v5.Conn).Close
        - (*github.com/jackc/pgx/v5/pgconn.PgConn).Close
    gosec:
      excludes:
        - G104 # errcheck reports the same
        - G115 # positions, masks and wire formats convert between integer sizes on purpose
        - G304 # the files that are opened are those that the operator names
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    generated: strict
    presets:
      - std-error-handling
    rules:
      # Tests run programs, seed their randomness, make up passwords, share files
      # with servers that dropped root, and play producers that send anything.
      - path: (_test\.go|^internal/pgtest/.*)$
        linters: [gosec]
        text: ^G(101|117|124|204|301|302|306|404|70[2-6])

formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes: [github.com/processord/processord]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

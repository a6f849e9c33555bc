# Each comment after a value is part of the one mistake reported on its line.
database:
  url: ${UNSET} #> UNSET is not set
  schema: pg_shop #> keeps that name
  max_connections: 3 #> from 4 to
  pooler: maybe #> expected true or false, found "maybe"
cluster:
  claim_timeout: 10 #> a duration with its unit
  autoRebalance: true #> did you mean "auto_rebalance"
streams:
  payments:
    atom:
      ulr: https://example.com #> did you mean "url"
      poll: 1M #> a duration
      from: begin #> expected start or end
      dialect: eventstor #> did you mean "eventstore"
      older: next
      newer: previous #> conflicts with older
      allow_origins: [https://example.com/path] #> an origin is
      max_page_size: 64 #> at least 1KiB
      tls: {cert: a.pem} #> tls.key: is missing
      auth: {bearer: a, basic: {username: u}} #> basic and bearer
      headers: [A] #> found a list
    aggregate: .account #> under .payload
    type: paid #> both kinds of quotes
    retention: 0 #> above zero
    casts:
      - {from: a, to: a, payload: .} #> same type
      - {from: a, to: b} #> payload: is missing
      - {from: a, to: c, payload: {x: .y}} #> single quotes
    serve: {public: true, auth_token: t} #> conflicts with auth_token
  orders:
    amqp: {url: http://broker, queue: q} #> starts with amqp://
    aggregate: .position #> cannot read .position
  a/b: #> a name is
  own:
processors:
  balances:
    streams:
      - payment #> did you mean "payments"
      - own
      - own #> listed twice
    segments: 4.7 #> a whole number
    sequencing: per_aggregate #> did you mean "per-aggregate"
    from: 2026-01-08 #> with its zone
    on_error: skip
    on_error: retry #> already given on line 46
    retry: {backoff: 2s, max_backoff: 1s} #> at least backoff
    setup: |
      CREATE TABLE t ();
      COMMIT; --#> controls the transaction
    on_reset: DELETE FROM t WHERE p > @position #> only @from_position
    handlers:
      - sql: |
          INSERT INTO t VALUES (@id,
            @agregate, --#> did you mean @aggregate
            @type.name); --#> has no fields
          SELECT $1; --#> has no value
          SELECT @id FROM @events --#> once per batch
      - sql: SELECT 'open #> never closed
      - sql: SELECT @a
        params:
          a: .payload | #> ends too early
          ID: .id #> built in
        types: [] #> the list is empty
      - when: .id #> no action
      - {sql: SELECT 1, webhook: {url: http://a}} #> one action
      - webhook: http://a #> expected a mapping
      - publish: {stream: orders} #> has a source
      - publish: {stream: own} #> without end
  idle: #> no handler
    streams: [own]
    segments: 1025 #> from 1 to 1024
queries:
  total:
    sql: SELECT 1; SELECT 2 #> one statement
    processor: balance #> did you mean "balances"

PKG ?= ./...
E2E ?= . ./bench ./examples/... ./internal/dashboard ./internal/e2e/...
FUZZTIME ?= 1m
CAMPAIGN ?= -duration 30m -min-faults 500

TOOLS := bin/tools
PROTO_TOOLS := $(TOOLS)/buf $(TOOLS)/protoc-gen-go $(TOOLS)/protoc-gen-go-grpc

BASELINES := internal/compat/testdata

.PHONY: help build dist test e2e race fuzz campaign microbench bench lint lint-proto generate check-generated
.PHONY: check-proto-api baselines

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-16s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build both programs into bin/
	go build -o bin/ ./cmd/...

dist: ## Write release archives to dist/; PLATFORMS=linux/amd64 narrows them
	sh deploy/dist.sh

test: ## Run the tests; PKG=./internal/segments narrows this, race, fuzz, microbench and lint
	go test $(PKG)

e2e: ## Run the tests that drive the built programs, the examples and a browser
	go test -tags e2e -timeout 30m $(E2E)

race: ## Run the tests under the race detector
	go test -race -timeout 30m $(PKG)

fuzz: ## Run each fuzz target for FUZZTIME
	@set -e; for pkg in $$(go list $(PKG)); do \
		listed=$$(go test -list '^Fuzz' $$pkg); \
		for target in $$(echo "$$listed" | grep '^Fuzz'); do \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 2s $$pkg; \
		done; \
	done

campaign: ## Run the fault campaign for half an hour; CAMPAIGN="-seed 7 -duration 2m" or CAMPAIGN=-planted changes that
	nice go run ./internal/e2e/campaign $(CAMPAIGN)

microbench: ## Run the Go benchmarks
	go test -run '^$$' -bench . -benchmem -p 1 $(PKG)

lint: $(TOOLS)/golangci-lint ## Lint the Go code
	$(TOOLS)/golangci-lint run $(PKG)

lint-proto: $(TOOLS)/buf ## Lint the control API
	$(TOOLS)/buf lint
	$(TOOLS)/buf format --diff --exit-code

bench: ## Measure real nodes beside Postgres alone; ARGS=-help lists the choices
	go run ./bench $(ARGS)

generate: $(PROTO_TOOLS) ## Format the files in proto/ and generate Go from them
	$(TOOLS)/buf format --write
	$(TOOLS)/buf generate

check-generated: $(PROTO_TOOLS) ## Fail if the generated Go is out of date
	@fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && \
	$(TOOLS)/buf generate --output "$$fresh" && \
	diff -ru -x '*.proto' proto "$$fresh/proto" || \
	{ echo 'generated code is out of date; run "make generate"' >&2; exit 1; }

check-proto-api: $(TOOLS)/buf ## Fail if the control API breaks with its baseline
	$(TOOLS)/buf breaking --against $(BASELINES)/control.binpb

baselines: $(TOOLS)/buf ## Take today's APIs and names as those that must be kept
	$(TOOLS)/buf build --exclude-source-info -o $(BASELINES)/control.binpb
	go test ./internal/compat -run 'NoNameThatScriptsUse|NothingInTheGoAPI' -write-names -write-go-api

# Each tool is pinned by a module under tools/, so that its dependencies reach
# neither the product's go.mod nor one another.
install-tools = GOBIN="$(CURDIR)/$(TOOLS)" go -C $(<D) install tool && touch $@

$(TOOLS)/buf: tools/buf/go.mod
	$(install-tools)

$(TOOLS)/protoc-gen-go $(TOOLS)/protoc-gen-go-grpc: tools/proto/go.mod
	$(install-tools)

$(TOOLS)/golangci-lint: tools/golangci-lint/go.mod
	$(install-tools)

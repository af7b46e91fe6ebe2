VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
LISTEN ?= 127.0.0.1:8650
GRPC_LISTEN ?= 127.0.0.1:8649
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
STAMP = -ldflags '-s -w -X main.version=$(VERSION)'
CONSOLE = api/internal/console
# Tests drive the server with these packages for Node.js.
NODE_CLIENTS = api/internal/spicedb/testdata/node/node_modules examples/clients/typescript/node_modules
# The commit that the upgrade tests build and run beside this one.
RELEASE = $(shell cat cmd/veto/testdata/release.txt)
# The APIs as released. Every later version must stay compatible with them. Only make baselines writes these.
PROTO_BASELINE = api/proto/baseline.binpb
GO_BASELINE = tools/apiguard/released.export
APIGUARD = go -C tools/apiguard run .

# Tools are pinned here, to keep their dependencies out of go.mod.
BUF_VERSION = 1.75.0
BUF = .tools/buf@$(BUF_VERSION)/node_modules/.bin/buf
GOLANGCI_LINT = .tools/golangci-lint@v2.15.0/golangci-lint

.PHONY: help build run test test-race test-cockroach lint compatible baselines generate bench dist

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-15s %s\n", $$1, $$2 }' Makefile

build: ## Build bin/veto
	go build $(STAMP) -o bin/veto ./cmd/veto

run: build ## Serve the platform example from veto.db
	@printf '%s\n' '' 'Open the console at http://$(LISTEN)/ or paste into another terminal:' '' \
		"  curl http://$(LISTEN)/veto.v1.PermissionService/Check -H 'Content-Type: application/json' -d '{\"resource\":\"workspace:prod\",\"permission\":\"task_data.write\",\"subject\":\"user:alice\"}'" '' \
		'  bin/veto check workspace:prod task_data.write user:alice --explain --server $(LISTEN)' ''
	@exec bin/veto serve --listen $(LISTEN) --grpc-listen $(GRPC_LISTEN) \
		--schema examples/platform/schema.veto --tuples examples/platform/tuples.txt \
		--objects examples/platform/objects.jsonl

# go test shows why a test was skipped only with -v, so say here what is missing.
test: $(if $(shell command -v npm),$(NODE_CLIENTS)) ## Run the tests; TESTFLAGS go to go test
	@test -d ../shared/testdata || echo 'SKIP: no ../shared/testdata, so the SpiceDB and AuthZEN suites do not run'
	@command -v initdb >/dev/null || ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || echo 'SKIP: PostgreSQL is not installed, so its tests do not run'
	@command -v pgbouncer >/dev/null || test -x /usr/sbin/pgbouncer || echo 'SKIP: PgBouncer is not installed, so its tests do not run'
	@command -v mariadbd >/dev/null || test -x /usr/sbin/mariadbd || echo 'SKIP: MariaDB is not installed, so the filters for MySQL are not tested'
	@git cat-file -e $(RELEASE) 2>/dev/null || echo 'SKIP: the git history lacks the release $(RELEASE), so the upgrade tests do not run'
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null || command -v google-chrome >/dev/null || echo 'SKIP: Chromium is not installed, so the browser tests do not run'
	@command -v npm >/dev/null || echo 'SKIP: npm is not installed, so the clients for Node.js are not tested'
	@command -v spicedb >/dev/null && command -v zed >/dev/null || echo 'SKIP: spicedb and zed are not on PATH, so nothing is compared with them'
	go test $(TESTFLAGS) ./...

# The race detector makes a test about ten times slower, so it gets those in which goroutines share state.
CONCURRENT_TESTS = Racing|Race|Concurrent|Servers|AtOnce|LoadsDuring|Batched|Share|Flood|Watch|Shutdown|Overload|Budget|Follow|Forks
CONCURRENT_PACKAGES = ./engine ./engine/internal/budget ./engine/internal/fresh ./engine/internal/graph \
	./engine/internal/listings ./engine/internal/probes ./api/server ./api/client ./api/internal/gate

test-race: ## Run the tests of concurrency with the race detector
	go test -race -run '$(CONCURRENT_TESTS)' $(TESTFLAGS) $(CONCURRENT_PACKAGES)

test-cockroach: ## Run the database tests on your cluster: URL=postgres://…
	@test -n '$(URL)' || { echo 'usage: make test-cockroach URL=postgres://root@localhost:26257/defaultdb?sslmode=disable' >&2; exit 2; }
	@VETO_TEST_DATASTORE='$(URL)' VETO_REQUIRE_POSTGRES=1 go test -count=1 -timeout 60m $(TESTFLAGS) ./tuplestore/... ./engine/...

lint: build compatible $(BUF) $(GOLANGCI_LINT) $(CONSOLE)/node_modules ## Lint and type-check the Go, protos, JavaScript and examples
	go build ./...
	$(GOLANGCI_LINT) run ./...
	$(BUF) lint
	cd $(CONSOLE) && npm run --silent lint && npm run --silent typecheck
	for schema in examples/*/schema.veto; do bin/veto schema lint --strict $$schema && bin/veto schema fmt --check $$schema || exit 1; done

compatible: $(BUF) ## Check that the Go API and the protos still serve programs written for the release
	$(APIGUARD) $(CURDIR)/$(GO_BASELINE) $(CURDIR)
	$(BUF) breaking --against $(PROTO_BASELINE)

baselines: compatible ## At a release, record its Go API and protos as the ones to stay compatible with
	$(APIGUARD) -write $(CURDIR)/$(GO_BASELINE) $(CURDIR)
	$(BUF) build --exclude-source-info -o $(PROTO_BASELINE)

generate: $(BUF) ## Regenerate the API's Go code and OpenAPI file from the protos
	GOBIN=$(CURDIR)/.tools go install google.golang.org/protobuf/cmd/protoc-gen-go connectrpc.com/connect/cmd/protoc-gen-connect-go
	PATH="$(CURDIR)/.tools:$$PATH" $(BUF) generate

bench: ## Measure Veto beside each peer on PATH; ARGS go to the driver
	go run ./benchmarks $(ARGS)

dist: ## Build static binaries and their checksums in dist/
	rm -rf dist
	for platform in $(PLATFORMS); do \
		os=$${platform%/*}; arch=$${platform#*/}; suffix=; [ $$os != windows ] || suffix=.exe; \
		CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch go build -trimpath $(STAMP) -o dist/veto-$$os-$$arch$$suffix ./cmd/veto || exit 1; \
	done
	cd dist && { sha256sum veto-* 2>/dev/null || shasum -a 256 veto-*; } > SHA256SUMS

# The npm package holds a binary, which takes minutes to build from source.
$(BUF):
	npm install --silent --no-audit --no-fund --prefix .tools/buf@$(BUF_VERSION) @bufbuild/buf@$(BUF_VERSION)

$(GOLANGCI_LINT):
	GOBIN=$(CURDIR)/$(@D) go install github.com/golangci/golangci-lint/v2/cmd/$(notdir $(@D))

%/node_modules: %/package-lock.json
	cd $* && npm ci --ignore-scripts --no-audit --no-fund
	@touch $@

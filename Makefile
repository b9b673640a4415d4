export CGO_ENABLED = 0

PREFIX ?= /usr/local
DIST = dist
TARGETS = linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
LINT_VERSION = v2.15.0
LINTER = .tools/$(LINT_VERSION)/golangci-lint
FUZZTIME = 30s
SEEDS = 10
# The packages that start goroutines or are shared between them.
CONCURRENT = ./audit ./reputation ./transport \
	$(addprefix ./internal/,cluster content convoy coordinator crew discovery fanout feed scorebook)
# Likewise, but the race detector would have to build Pebble or cfssl again for them.
HEAVY = $(addprefix ./internal/,caserver enroll ledger store)
# Those whose tests start clusters, which takes seconds each under the race detector.
CLUSTERED = ./client $(addprefix ./internal/,gateway listing node quorum repair replica watch)
# These relay, flood, copy, leave, revoke, check, quarantine and witness.
WIDE_SAMPLE = TestAFlood|TestARemoved|TestAWiped|TestCircuits|TestRevocationEnds|TestAQuarantinedPeer|TestAPeerThatKeepsRecords|TestTheCAAndAGateway|TestRetentionLeaves
# The race detector would spend most of its time on pure arithmetic. The tag keeps Pebble's C code out, as in the programs.
RACE_FLAGS = -race -tags pebblegozstd -gcflags=crypto/internal/...=-race=false -gcflags=./overlay=-race=false
RACE = CGO_ENABLED=1 go test -vet=off $(RACE_FLAGS)

.PHONY: build install uninstall dist up down destroy e2e e2e-packaging e2e-browser e2e-containers
.PHONY: bench bench-all bench-check demo dev-apps attacks mutants test soak race race-all lint fuzz generate

build:
	scripts/build.sh bin ./cmd/... ./apps/...

install uninstall:
	scripts/install.sh $@ "$(DESTDIR)$(PREFIX)"

dist:
	scripts/dist.sh "$(DIST)" $(TARGETS)

up down destroy:
	@scripts/stack.sh $@

demo: build
	scripts/demo.sh

dev-apps: build
	@scripts/dev-apps.sh

attacks: build
	bin/attack

bench: build
	cd bench && go run .

bench-all: bench
	cd bench && go run . -rounds 1 -systems orthant-4,orthant-8,orthant-16,circuits,gateway -work get,put,latency,object
	cd bench && go run . -rounds 1 -systems orthant-4 -keys 1000000 -cold -work get,get-one,put,latency

bench-check: $(LINTER)
	cd bench && go mod tidy -diff && go vet ./... && ../$(LINTER) run && go test -vet=off ./...

mutants:
	go run ./internal/attack/mutants

# Many tests spend most of their time waiting for a timeout. make lint runs go vet.
test:
	go test -vet=off -parallel 3 ./...

e2e: e2e-packaging e2e-browser e2e-containers

# Go's cache of results sees neither the programs that these build nor the tools that they run.
e2e-packaging e2e-browser e2e-containers:
	go test -vet=off -count=1 -timeout 30m -tags e2e ./tests/$(@:e2e-%=%)

soak:
	go test -timeout 0 -v -run Churn ./tests/weather -soak $(SEEDS)
	go test -timeout 0 -p 1 -run '^$$' -bench . -benchtime 1x ./tests/...

race:
	$(RACE) $(CONCURRENT)

race-all:
	$(RACE) -timeout 0 $(CONCURRENT) $(HEAVY) $(CLUSTERED)
	$(RACE) -run '$(WIDE_SAMPLE)' ./tests/conduct ./tests/trail ./tests/weather

lint: $(LINTER)
	@if gofmt -l . | grep .; then echo "these files need gofmt -w"; exit 1; fi
	go vet -tags e2e ./...
	$(LINTER) run

# Most of it is linters that are not enabled, and not worth optimising.
$(LINTER):
	GOBIN="$(CURDIR)/$(@D)" go install -ldflags='-s -w' -gcflags='github.com/...=-N -l -dwarf=false' github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

fuzz:
	scripts/fuzz.sh $(FUZZTIME)

generate:
	GOBIN="$(CURDIR)/.tools" go install google.golang.org/protobuf/cmd/protoc-gen-go
	PATH="$(CURDIR)/.tools:$$PATH" protoc --go_out=. --go_opt=paths=source_relative internal/wire/*.proto internal/wire/*/*.proto

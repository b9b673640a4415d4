export CGO_ENABLED = 0

LINT_VERSION = v2.15.0
LINTER = .tools/$(LINT_VERSION)/golangci-lint
FUZZTIME = 30s
SEEDS = 10
# The packages that start goroutines or are shared between them.
CONCURRENT = ./audit ./reputation ./transport \
	$(addprefix ./internal/,caserver cluster content coordinator discovery enroll fanout feed ledger scorebook store)
# Those whose tests start clusters, which takes seconds each under the race detector.
CLUSTERED = ./client ./tests/conduct ./tests/trail ./tests/weather $(addprefix ./internal/,listing node quorum repair replica watch)
# Between them these share, swap, list, watch, relay, flood, copy, leave, revoke, check, quarantine and witness.
SAMPLE = TestGrantsAtOnce|TestPutKeepsNoHold|TestALiarCannotSteer|TestACallerIsShown|TestEventsFollow|TestAFlood|TestARemoved|TestAWiped|TestCircuits|TestRevocationEnds|TestAQuarantinedPeer|TestAPeerThatKeepsRecords|TestTheCAAndAGateway|TestRetentionLeaves
# The race detector would spend most of its time on pure arithmetic.
RACE = CGO_ENABLED=1 go test -race -vet=off -gcflags=crypto/internal/...=-race=false -gcflags=./overlay=-race=false

.PHONY: build demo attacks mutants test soak race race-all lint fuzz generate

build:
	go build -o bin/ ./cmd/...

demo: build
	scripts/demo.sh

attacks: build
	bin/attack

mutants:
	go run ./internal/attack/mutants

# Many tests spend most of their time waiting for a timeout. make lint runs go vet.
test:
	go test -vet=off -parallel 3 ./...

soak:
	go test -timeout 0 -v -run Churn ./tests/weather -soak $(SEEDS)
	go test -timeout 0 -p 1 -run '^$$' -bench . -benchtime 1x ./tests/...

race:
	$(RACE) $(CONCURRENT)
	$(RACE) -run '$(SAMPLE)' $(CLUSTERED)

race-all:
	$(RACE) -timeout 0 $(CONCURRENT) $(filter-out ./tests/%,$(CLUSTERED))
	$(RACE) -run '$(SAMPLE)' $(filter ./tests/%,$(CLUSTERED))

lint: $(LINTER)
	@if gofmt -l . | grep .; then echo "these files need gofmt -w"; exit 1; fi
	go vet ./...
	$(LINTER) run

$(LINTER):
	GOBIN="$(CURDIR)/$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

fuzz:
	scripts/fuzz.sh $(FUZZTIME)

generate:
	GOBIN="$(CURDIR)/.tools" go install google.golang.org/protobuf/cmd/protoc-gen-go
	PATH="$(CURDIR)/.tools:$$PATH" protoc --go_out=. --go_opt=paths=source_relative internal/wire/*.proto internal/wire/*/*.proto

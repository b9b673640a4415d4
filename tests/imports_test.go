package tests

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "example.com/orthant/"

// list returns one field of go list for each package, without the module's prefix.
func list(t *testing.T, field string) map[string][]string {
	t.Helper()
	watchSources(t)
	out, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .`+field+` " "}}`, "../...").Output() //nolint:gosec // field is a constant
	if err != nil {
		t.Fatal(err)
	}
	packages := map[string][]string{}
	for line := range strings.Lines(strings.ReplaceAll(string(out), module, "./")) {
		words := strings.Fields(line)
		packages[words[0]] = words[1:]
	}
	return packages
}

func TestImportsPointOneWay(t *testing.T) {
	const (
		opa, cfssl   = "github.com/open-policy-agent/", "github.com/cloudflare/cfssl"
		pebble, raft = "github.com/cockroachdb/pebble", "go.etcd.io/raft"
		quic         = "github.com/quic-go/"
	)
	testOnly := []string{"./internal/attack", "./internal/testnet", "./internal/pkitest", "./internal/nstest", "./internal/shelltest", "./internal/wavtest"}
	deps := list(t, "Deps")
	for name, barred := range map[string][]string{
		"./pki":        {"./acl", "./audit", "./auth", "./overlay", "./reputation", "./transport", "./internal/wire", cfssl},
		"./acl":        {quic, opa},
		"./acl/engine": {quic},
		"./overlay":    {quic},
		"./reputation": {quic},
		"./client":     {opa, cfssl, pebble, raft},
		"./cmd/ca":     append([]string{opa, pebble, raft}, testOnly...),
		"./cmd/peer":   testOnly,
	} {
		if len(deps[name]) == 0 {
			t.Errorf("%s is not a package", name)
		}
		for _, dep := range deps[name] {
			if slices.ContainsFunc(barred, func(prefix string) bool { return strings.HasPrefix(dep, prefix) }) {
				t.Errorf("%s depends on %s", name, dep)
			}
		}
	}
}

func TestOnlyNodeWiresAPeer(t *testing.T) {
	importers := map[string][]string{
		"./internal/coordinator": {"./internal/node"},
		"./internal/repair":      {"./internal/node"},
		"./internal/replica":     {"./internal/node", "./internal/repair", "./internal/spotcheck"},
		"./internal/spotcheck":   {"./internal/node"},
		"./internal/store":       {"./internal/node", "./internal/replica"},
	}
	for name, imports := range list(t, "Imports") {
		for _, part := range imports {
			if allowed, isPart := importers[part]; isPart && !slices.Contains(allowed, name) {
				t.Errorf("%s imports %s", name, part)
			}
		}
	}
}

func TestApplicationsBuildOnClientAlone(t *testing.T) {
	checked := 0
	for _, field := range []string{"Imports", "TestImports", "XTestImports"} {
		for name, imports := range list(t, field) {
			for _, imported := range imports {
				isOurs, isApp := strings.HasPrefix(imported, "./"), strings.HasPrefix(imported, "./apps/")
				if !strings.HasPrefix(name, "./apps/") || !isOurs || isApp {
					continue
				}
				if checked++; imported != "./client" {
					t.Errorf("%s imports %s", name, imported)
				}
			}
		}
	}
	if checked == 0 {
		t.Error("no application was found")
	}
}

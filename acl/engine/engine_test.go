package engine

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

func stockEngine(t testing.TB) *Engine {
	t.Helper()
	engine, err := New(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return engine
}

func withCustom(ctx context.Context, rules string) (*Engine, error) {
	return Compile(ctx, map[string]string{"custom.rego": "package orthant.custom\n" + rules})
}

func customEngine(t *testing.T, rules string) *Engine {
	t.Helper()
	engine, err := withCustom(t.Context(), rules)
	if err != nil {
		t.Fatal(err)
	}
	return engine
}

func call(name pki.Name, role pki.Role, action Action) Facts {
	return Facts{Subject: Subject{Name: name, Role: role, Tier: reputation.Normal}, Action: action, Key: "alice/notes"}
}

func TestCustomRulesAddAndOverride(t *testing.T) {
	engine := customEngine(t, `
		allow contains "inbox" if input.action == "write"
		deny contains "too large" if input.size > 100
		deny contains "a size that is odd" if input.size % 2 == 1`)
	for _, c := range []struct {
		name pki.Name
		size int64
		want Decision
	}{
		{"alice", 2, Decision{Allow: true, Rule: "owner"}},
		{"bob", 2, Decision{Allow: true, Rule: "inbox"}},
		{"alice", 102, Decision{Rule: "too large"}},
		{"bob", 101, Decision{Rule: "a size that is odd"}},
	} {
		facts := call(c.name, pki.Client, Write)
		facts.Size = c.size
		if got := engine.Decide(t.Context(), facts); got != c.want {
			t.Errorf("%s writing %d bytes: got %+v, want %+v", c.name, c.size, got, c.want)
		}
	}
}

func TestBrokenCustomRulesFailButLeaveTheLedgerOpen(t *testing.T) {
	engine := customEngine(t, `deny contains "outside" if not net.cidr_contains("10.0.0.0/8", input.remote)`)
	facts := call("alice", pki.Client, Read)
	if got := engine.Decide(t.Context(), facts); got != (Decision{Rule: "policy failed at custom.rego:2"}) {
		t.Errorf("with an unknown address: got %+v, want a failure", got)
	}
	facts.Remote = netip.MustParseAddr("::ffff:10.1.2.3")
	if got := engine.Decide(t.Context(), facts); !got.Allow {
		t.Errorf("from inside: got %+v", got)
	}
	for _, facts := range []Facts{call("root", pki.Admin, Submit), call("p1", pki.Peer, Coordinate)} {
		if got := engine.Decide(t.Context(), facts); !got.Allow {
			t.Errorf("%s: got %+v", facts.Action, got)
		}
	}
}

func TestAnythingButADecisionFails(t *testing.T) {
	for _, rules := range []string{
		`decision := {"allow": true, "rule": "never"} if input.size < 0`,
		`decision := true`,
		`decision := {"allow": true}`,
		`decision := {"allow": "true", "rule": "text"}`,
		`decision := {"allow": true, "rule": rule} if some rule in ["one", "two"]`,
	} {
		engine, err := compile(t.Context(), map[string]string{"test.rego": "package orthant\n" + rules})
		if err != nil {
			t.Fatal(err)
		}
		if got := engine.Decide(t.Context(), call("alice", pki.Client, Read)); got.Allow || got.Failed || !strings.HasPrefix(got.Rule, "policy failed") {
			t.Errorf("%s: got %+v, want a failure", rules, got)
		}
	}
}

func TestEndlessPolicyIsCutOffAndDenies(t *testing.T) {
	for _, search := range []string{
		`steps := numbers.range(1, 10000); some a in steps; some b in steps; some c in steps; a + b + c < 0`,
		`count(numbers.range(1, 1000000000000)) < 0`,
		`count(net.cidr_expand("::/0")) < 0`,
	} {
		engine := customEngine(t, `deny contains "never" if { `+search+` }`)
		if got := engine.Decide(t.Context(), call("alice", pki.Client, Read)); got != (Decision{Rule: "policy ran too long"}) {
			t.Errorf("%s: got %+v", search, got)
		}
	}
}

// The costliest call that the limits allow: each byte of the longest key ends a granted
// prefix, and the caller is in the most groups.
func TestStockPolicyIsNeverCutOff(t *testing.T) {
	facts := call("bob", pki.Client, Read)
	facts.Key = acl.Key("a/" + strings.Repeat("k", 1022))
	var strangers []acl.Entry
	for i := range 64 {
		facts.Subject.Groups = append(facts.Subject.Groups, pki.Name(fmt.Sprint("g", i)))
		strangers = append(strangers, acl.Entry(fmt.Sprint("group:other", i)))
	}
	for end := len("a/"); end <= len(facts.Key); end++ {
		facts.Grants = append(facts.Grants, acl.Grant{Prefix: acl.Prefix(facts.Key[:end]), List: acl.List{Readers: strangers}})
	}
	if got := stockEngine(t).Decide(t.Context(), facts); got != (Decision{Rule: "not a reader"}) {
		t.Errorf("got %+v", got)
	}
}

func TestCancelledCallIsNotAllowed(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if got := stockEngine(t).Decide(ctx, call("alice", pki.Client, Read)); got.Allow || !got.Failed {
		t.Errorf("got %+v, want a failure", got)
	}
}

// These policies are only compiled, never run.
func TestImpureBuiltinsDoNotCompile(t *testing.T) {
	for _, use := range []string{
		`http.send({})`, `net.lookup_ip_addr("")`, `time.now_ns()`, `rand.intn("", 2)`, `uuid.rfc4122("")`,
		`opa.runtime()`, `json.match_schema({}, {})`, `crypto.x509.parse_and_verify_certificates("")`,
	} {
		_, err := withCustom(t.Context(), `allow contains "impure" if `+use)
		name, _, _ := strings.Cut(use, "(")
		if !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), "undefined function "+name) {
			t.Errorf("%s: got %v", use, err)
		}
	}
}

func TestConcurrentDecisionsDoNotMix(t *testing.T) {
	engine := stockEngine(t)
	readers := []acl.Entry{"bob", "dave"}
	var callers sync.WaitGroup
	for _, name := range []pki.Name{"bob", "carol", "dave", "erin"} {
		callers.Go(func() {
			facts := call(name, pki.Client, Read)
			facts.List.Readers = readers
			for range 200 {
				got := engine.Decide(t.Context(), facts)
				if got.Failed || got.Allow != slices.Contains(readers, acl.Entry(name)) {
					t.Errorf("%s: got %+v", name, got)
					return
				}
			}
		})
	}
	callers.Wait()
}

package engine

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"example.com/orthant/acl"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// variations change one fact each, among so few choices that calls repeat.
func variations(random *rand.Rand, f *Facts) []func() {
	list := func() acl.List {
		return oneOf(random, acl.List{}, acl.List{Readers: []acl.Entry{"bob"}}, acl.List{Writers: []acl.Entry{"bob"}}, acl.List{Readers: []acl.Entry{"group:ops"}})
	}
	grant := func() acl.Grant {
		return acl.Grant{Prefix: oneOf[acl.Prefix](random, "al", "alice/", "alice/a", "alice/ab", "bob/"), List: list()}
	}
	return []func(){
		func() {
			f.Subject.Name, f.Subject.Role = oneOf[pki.Name](random, "alice", "bob", "bob"), oneOf(random, pki.Client, pki.Peer)
			f.Subject.Groups, f.Subject.Tier = oneOf(random, nil, []pki.Name{"ops"}), oneOf(random, reputation.Normal, reputation.Normal, reputation.Blocked)
		},
		func() { f.Action = oneOf(random, Read, Write, Explain, Replicate) },
		func() { f.Key = oneOf[acl.Key](random, "", "alice", "alice/a", "alice/abc", "alice/b", "bob/a") },
		func() { f.List = list() },
		func() { f.Grants = oneOf(random, nil, []acl.Grant{grant()}, []acl.Grant{grant(), grant()}) },
		func() { f.Target = oneOf[pki.Name](random, "", "bob") },
		func() { f.Holds = !f.Holds },
		func() { f.Size = oneOf[int64](random, 0, 7) },
		func() { f.Exists = !f.Exists },
		func() { f.Gateway = oneOf[pki.Name](random, "", "web") },
		func() { f.Time = oneOf(random, time.Unix(1, 0), time.Unix(2, 0)) },
		func() { f.Remote = oneOf(random, netip.Addr{}, netip.MustParseAddr("10.0.0.1")) },
	}
}

func TestARememberedDecisionIsThatOfTheWholeFacts(t *testing.T) {
	for name, rules := range map[string]string{
		"stock":            ``,
		"the key":          `deny contains "no" if endswith(input.key, "c")`,
		"each other fact":  `deny contains sprintf("%v", [[input.size, input.exists, input.gateway, input.remote]]) if true`,
		"the time":         `deny contains "no" if input.time_ns > 1000000000`,
		"by a variable":    `deny contains sprintf("%v", [input[field]]) if some field in {"size"}`,
		"all of input":     `deny contains sprintf("%v", [object.get(input, "key", "")]) if true`,
		"under an alias":   "import input as call\n" + `deny contains "no" if call.size > 0`,
		"an imported fact": "import input.exists\n" + `deny contains "no" if exists`,
		"within a path":    `deny contains "no" if input.list.readers[input.size]`,
		"nested":           `deny contains "no" if { every n in [x | x := input.size] { n > 0 } }`,
		"in a rule's head": `deny contains input.gateway if true`,
		"in a head's path": "seen.size[input.size] := true\n" + `deny contains "no" if { some n, _ in seen.size; n > 0 }`,
		"by a quoted name": `deny contains "no" if input["size"] > 0`,
		"in an else":       "f(n) := 1 if n > 5 else := input.size\n" + `deny contains "no" if f(0) > 0`,
		"in a template":    `deny contains $"{input.remote}" if true`,
		"replaced by with": `allow contains "yes" if data.orthant.stock.owns with input.owner as input.gateway with input.subject.name as "web"`,
		"the stock's key":  `deny contains "no" if data.orthant.stock.covers("alice/ab")`,
		"the stock, moved": `deny contains "no" if data.orthant.stock.allow with input.grants as [{"prefix": "alice/ab", "readers": ["bob"]}]`,
	} {
		t.Run(name, func(t *testing.T) {
			engine, facts := customEngine(t, rules), call("bob", pki.Client, Read)
			random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // seeded, so that a failure repeats
			changes := variations(random, &facts)
			if len(changes) != reflect.TypeFor[Facts]().NumField() {
				t.Fatal("a fact is never varied")
			}
			for range 1500 {
				oneOf(random, changes...)()
				if got, want := engine.Decide(t.Context(), facts), engine.evaluate(t.Context(), &facts); got != want {
					t.Fatalf("decided %+v, not %+v, on %+v", got, want, facts)
				}
			}
		})
	}
}

func TestTheStockPolicyIsAskedOnceForAllOfAnOwnersKeys(t *testing.T) {
	engine, facts := stockEngine(t), call("alice", pki.Client, Write)
	for i, key := range []acl.Key{"alice/a", "alice/b"} {
		facts.Key, facts.Size, facts.Time = key, int64(i), time.Unix(int64(i), 0)
		engine.Decide(t.Context(), facts)
	}
	if engine.decisions.Len() != 1 {
		t.Errorf("it was asked %d times", engine.decisions.Len())
	}
}

// stem rests on this.
func TestTheStockPolicyReadsTheKeyInOnePlace(t *testing.T) {
	var uses []string
	for _, module := range stockEngine(t).query.Modules() {
		ast.WalkRules(module, func(rule *ast.Rule) bool {
			ast.WalkRefs(rule, func(ref ast.Ref) bool {
				if ref.String() == "input.key" {
					uses = append(uses, rule.Head.Name.String())
				}
				return false
			})
			return true
		})
	}
	if len(uses) != 1 || uses[0] != "covers" {
		t.Errorf("it reads the key in %v", uses)
	}
}

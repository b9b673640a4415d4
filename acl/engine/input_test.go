package engine

import (
	"net/netip"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"example.com/orthant/acl"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

func wantInput(t *testing.T, facts Facts, document string) {
	t.Helper()
	if got := facts.input(); got.Compare(ast.MustParseTerm(document).Value) != 0 {
		t.Errorf("the input document is %v", got)
	}
}

func TestThePolicySeesEveryFact(t *testing.T) {
	wantInput(t, Facts{
		Subject: Subject{Name: "bob", Role: pki.Client, Groups: []pki.Name{"staff"}, Tier: reputation.Suspect},
		Action:  Explain, Key: "alice/docs/plan",
		List:   acl.List{Readers: []acl.Entry{"*"}, Writers: []acl.Entry{"carol"}},
		Grants: []acl.Grant{{Prefix: "alice/docs/", List: acl.List{Readers: []acl.Entry{"dave"}, Writers: []acl.Entry{"group:staff"}}}},
		Target: "erin", Holds: true, Size: 1024, Exists: true, Gateway: "web",
		Time: time.Unix(1_800_000_000, 1), Remote: netip.MustParseAddr("fe80::1%eth0"),
	}, `{
		"subject": {"name": "bob", "role": "client", "groups": ["staff"], "tier": "suspect"},
		"action": "explain", "key": "alice/docs/plan", "owner": "alice",
		"list": {"readers": ["*"], "writers": ["carol"]},
		"grants": [{"prefix": "alice/docs/", "readers": ["dave"], "writers": ["group:staff"]}],
		"target": "erin", "holds": true, "size": 1024, "exists": true, "gateway": "web",
		"time_ns": 1800000000000000001, "remote": "fe80::1"
	}`)
}

func TestUnknownFactsAreEmptyAndNeverMissing(t *testing.T) {
	wantInput(t, Facts{}, `{
		"subject": {"name": "", "role": "", "groups": [], "tier": ""},
		"action": "", "key": "", "owner": "", "list": {"readers": [], "writers": []}, "grants": [],
		"target": "", "holds": false, "size": 0, "exists": false, "gateway": "", "time_ns": 0, "remote": ""
	}`)
}

// The Rego tests cover the rules. This shows that Go and Rego use the same words.
func TestThePolicyKnowsEveryActionRoleAndTier(t *testing.T) {
	engine := stockEngine(t)
	for _, c := range []struct {
		action Action
		role   pki.Role
		name   pki.Name
		rule   string
	}{
		{Read, pki.Client, "alice", "owner"},
		{Write, pki.Client, "alice", "owner"},
		{Delete, pki.Client, "alice", "owner"},
		{Grant, pki.Client, "alice", "owner"},
		{Explain, pki.Admin, "bob", "admin"},
		{List, pki.Client, "bob", "enrolled"},
		{Watch, pki.Client, "bob", "enrolled"},
		{Replicate, pki.Peer, "p1", "replica"},
		{Audit, pki.Auditor, "bob", "auditor"},
		{Follow, pki.Gateway, "bob", "enrolled"},
		{Submit, pki.Client, "bob", "enrolled"},
		{Coordinate, pki.Peer, "p1", "peer"},
	} {
		facts := call(c.name, c.role, c.action)
		facts.Holds = true
		if got := engine.Decide(t.Context(), facts); got != (Decision{Allow: true, Rule: c.rule}) {
			t.Errorf("%s by a %s: got %+v", c.action, c.role, got)
		}
		facts.Subject.Tier = reputation.Blocked
		if got := engine.Decide(t.Context(), facts); got != (Decision{Rule: "blocked"}) {
			t.Errorf("%s by a blocked %s: got %+v", c.action, c.role, got)
		}
	}
}

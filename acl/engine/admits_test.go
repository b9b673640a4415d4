package engine

import (
	"testing"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

// Values are sealed for those whom acl.Admits picks, and shown to those whom the policy picks.
func TestAdmitsAgreesWithTheStockPolicy(t *testing.T) {
	engine := stockEngine(t)
	entries := []string{"*", "bo", "bob", "group:bob", "group:ops", "group:staff", "staff"}
	for subset := range 1 << len(entries) {
		var chosen []string
		for i, entry := range entries {
			if subset>>i&1 == 1 {
				chosen = append(chosen, entry)
			}
		}
		list, err := acl.NewList(chosen, chosen)
		faulttest.Must(t, err)
		for _, role := range []pki.Role{pki.Client, pki.Peer, pki.Gateway, pki.Auditor, pki.Admin} {
			for _, groups := range [][]pki.Name{nil, {"staff"}, {"sales", "ops"}} {
				admitted := acl.Admits(list.Readers, pki.Identity{Name: "bob", Role: role, Groups: groups})
				byList, byGrant := call("bob", role, Read), call("bob", role, Write)
				byList.List, byGrant.Grants = list, []acl.Grant{{Prefix: "alice/", List: list}}
				for _, facts := range []Facts{byList, byGrant} {
					facts.Subject.Groups = groups
					if got := engine.Decide(t.Context(), facts); got.Failed || got.Allow != admitted {
						t.Errorf("%s %v under %q: Admits says %t, and the policy %+v", role, groups, chosen, admitted, got)
					}
				}
			}
		}
	}
}

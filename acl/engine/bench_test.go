package engine

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

func BenchmarkDecide(b *testing.B) {
	engine := stockEngine(b)
	shared := acl.List{Readers: []acl.Entry{"bob", "carol"}, Writers: []acl.Entry{"carol"}}
	var longest acl.List
	for i := range 1023 {
		longest.Readers = append(longest.Readers, acl.Entry(fmt.Sprintf("a%04d", i)))
	}
	longest.Readers = append(longest.Readers, "bob")
	longest.Writers = longest.Readers

	for _, c := range []struct {
		name   string
		caller pki.Name
		list   acl.List
		grants []acl.Grant
		allow  bool
	}{
		{"owner", "alice", shared, nil, true},
		{"reader", "bob", shared, nil, true},
		{"prefix", "bob", acl.List{}, []acl.Grant{{Prefix: "alice/", List: shared}}, true},
		{"denied", "dave", shared, nil, false},
		{"longest", "bob", longest, nil, true},
	} {
		facts := Facts{
			Subject: Subject{Name: c.caller, Role: pki.Client, Groups: []pki.Name{"staff"}, Tier: reputation.Normal},
			Action:  Read, Key: "alice/notes.txt", List: c.list, Grants: c.grants,
			Size: 1024, Time: time.Unix(1_800_000_000, 0), Remote: netip.MustParseAddr("127.0.0.1"),
		}
		for how, decide := range map[string]func() Decision{
			"evaluated":  func() Decision { return engine.evaluate(b.Context(), &facts) },
			"remembered": func() Decision { return engine.Decide(b.Context(), facts) },
		} {
			b.Run(c.name+"/"+how, func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					if got := decide(); got.Allow != c.allow || got.Failed {
						b.Fatalf("decided %+v", got)
					}
				}
			})
		}
	}
}

package listing

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Whatever page one replica sends, the merge goes on in order and agrees on nothing of its making.
func FuzzPage(f *testing.F) {
	honest := []*wire.ListItem{{Key: "alice/b", Value: &wire.Record{Header: []byte("b")}}, {Key: "alice/d", Value: &wire.Record{Header: []byte("d")}}}
	for _, items := range [][]*wire.ListItem{nil, honest, {honest[1], honest[0]}, {{Key: "alice/c"}}, {{Key: "bob/a"}}, {{Key: "alice/a"}}} {
		seed, err := proto.Marshal(&wire.ListReply{Items: items})
		faulttest.Must(f, err)
		f.Add(seed)
	}
	request := &wire.ListRequest{Prefix: "alice/", After: "alice/a", Limit: 4}
	groups := ledger.Groups{{Replicas: []pki.Name{"p1", "p2", "p3", "liar"}, Sizes: ledger.SizesFor(4)}}
	f.Fuzz(func(t *testing.T, data []byte) {
		var reply wire.ListReply
		if wire.Decode(data, &reply) != nil || checkPage(request, &reply) != nil {
			return
		}
		m := merge{position: "alice/a", shares: map[pki.Name]share{}}
		m.add("p1", honest, true)
		m.add("p2", honest, true)
		m.add("p3", nil, true) // it has missed both writes
		m.add("liar", reply.GetItems(), len(reply.GetCursor()) == 0)
		keys, _ := m.round(groups)
		if !slices.Contains(keys, "alice/b") || !slices.Contains(keys, "alice/d") || len(keys) > len(honest)+int(request.GetLimit()) {
			t.Fatalf("the round has %q", keys)
		}
		for _, key := range keys {
			at, written := search(honest, key)
			shown, agreed := m.agreement(key, groups)
			switch _, err := acl.ParseKey(string(key)); {
			case err != nil || key <= m.position || !strings.HasPrefix(string(key), "alice/"):
				t.Errorf("%q was not asked for", key)
			case !written && len(shown) > 0:
				t.Errorf("%q is added", key)
			case written && agreed && (len(shown) == 0 || shown[0].item != honest[at]):
				t.Errorf("%q is hidden or changed", key)
			}
		}
	})
}

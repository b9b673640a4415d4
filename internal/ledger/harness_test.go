package ledger_test

import (
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

var unknownField = protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1)

// cluster is a ledger and the credentials of all who take part. A copy of one
// goes on by itself, as a fork.
type cluster struct {
	*ledger.State
	t      *testing.T
	ca     *pkitest.CA
	issued map[pki.Name]*pki.Credential
	blocks []*wire.Block
}

// newCluster has the members p1 to pN, and knows the clients alice and bob.
func newCluster(t *testing.T, members int) *cluster {
	c := &cluster{t: t, ca: pkitest.New(t), issued: map[pki.Name]*pki.Credential{}}
	c.found("p1")
	c.commit(c.introduction("alice"), c.introduction("bob"))
	for i := 2; i <= members; i++ {
		c.admit(pki.Name(fmt.Sprint("p", i)))
	}
	return c
}

// newManaged is newCluster, and knows admin too.
func newManaged(t *testing.T, members int) *cluster {
	c := newCluster(t, members)
	c.commit(c.introduction("admin"))
	return c
}

// who returns a peer for a name that starts with p, an admin for one that starts
// with admin, and otherwise a client.
func (c *cluster) who(name pki.Name, edits ...func(*x509.Certificate)) *pki.Credential {
	if c.issued[name] == nil {
		role := pki.Client
		switch {
		case name[0] == 'p':
			role = pki.Peer
		case strings.HasPrefix(string(name), "admin"):
			role = pki.Admin
		}
		c.issued[name] = c.ca.Issue(name, role, edits...)
	}
	return c.issued[name]
}

// found starts a new ledger under the same CA.
func (c *cluster) found(founder pki.Name) {
	block, err := ledger.Found(c.who(founder), ledger.Founding{Geometry: "hypercube", Replicas: 4})
	faulttest.Must(c.t, err)
	c.State, c.blocks = ledger.Empty(c.ca.Trust), nil
	c.extend(block)
}

func (c *cluster) fork() *cluster {
	forked := *c
	return &forked
}

func (c *cluster) entry(entry *wire.Entry, err error) *wire.Entry {
	c.t.Helper()
	faulttest.Must(c.t, err)
	return entry
}

func (c *cluster) introduction(name pki.Name) *wire.Entry {
	return c.entry(ledger.Introduce(c.who(name)))
}

func (c *cluster) join(name pki.Name, vertex string) *wire.Entry {
	return c.entry(c.Join(c.who(name), vertex, ""))
}

func (c *cluster) ready(name pki.Name) *wire.Entry { return c.entry(c.Ready(c.who(name))) }

func (c *cluster) grant(author pki.Name, prefix acl.Prefix, readers ...acl.Entry) *wire.Entry {
	return c.entry(c.SetGrant(c.who(author), prefix, acl.List{Readers: readers}))
}

func (c *cluster) testimony(witness, peer pki.Name, found ledger.Condition) *wire.Entry {
	return c.entry(c.Testify(c.who(witness), peer, found))
}

// declare has each witness find peer in a condition.
func (c *cluster) declare(peer pki.Name, found ledger.Condition, witnesses ...pki.Name) {
	c.t.Helper()
	for _, witness := range witnesses {
		c.commit(c.testimony(witness, peer, found))
	}
}

// back is a peer's return. Peers join with the empty incarnation.
func (c *cluster) back(peer pki.Name, incarnation string) *wire.Entry {
	return c.entry(c.Return(c.who(peer), incarnation))
}

func (c *cluster) leave(author, peer pki.Name) *wire.Entry {
	return c.entry(c.Leave(c.who(author), peer))
}

func (c *cluster) removal(author, peer pki.Name) *wire.Entry {
	return c.entry(c.Remove(c.who(author), peer))
}

func (c *cluster) replicas(author pki.Name, replicas int) *wire.Entry {
	settings := c.Settings()
	settings.Replicas = replicas
	return c.entry(c.Configure(c.who(author), settings))
}

func (c *cluster) salvage(author pki.Name) *wire.Entry { return c.entry(c.Salvage(c.who(author))) }

// reworded returns a statement after an edit, signed by signer.
func (c *cluster) reworded(entry *wire.Entry, signer pki.Name, edit func(*wire.Statement)) *wire.Entry {
	var statement wire.Statement
	faulttest.Must(c.t, proto.Unmarshal(entry.GetStatement().GetMessage(), &statement))
	edit(&statement)
	message := encode(c.t, &statement)
	signature, err := c.who(signer).Sign("ledger statement", message)
	return c.entry(&wire.Entry{Kind: &wire.Entry_Statement{Statement: &wire.Signed{Message: message, Signature: signature}}}, err)
}

// body does not check its entries.
func (c *cluster) body(entries ...*wire.Entry) *wire.BlockBody {
	head := c.Head()
	return &wire.BlockBody{Version: 1, Index: head.Index + 1, Previous: head.Hash[:], Entries: entries}
}

func (c *cluster) voted(body *wire.BlockBody, voters ...pki.Name) *wire.Block {
	block := &wire.Block{Body: encode(c.t, body)}
	for _, voter := range voters {
		vote, err := ledger.Vote(c.who(voter), ledger.Head{Index: body.GetIndex(), Hash: sha256.Sum256(block.GetBody())})
		faulttest.Must(c.t, err)
		block.Votes = append(block.Votes, vote)
	}
	return block
}

// commit adds a block with a bare majority.
func (c *cluster) commit(entries ...*wire.Entry) *wire.Block {
	c.t.Helper()
	return c.extend(c.voted(c.body(entries...), c.Coordinators()[:c.Majority()]...))
}

func (c *cluster) extend(block *wire.Block) *wire.Block {
	c.t.Helper()
	state, err := c.Extend(block)
	faulttest.Must(c.t, err)
	c.State, c.blocks = state, append(c.blocks[:len(c.blocks):len(c.blocks)], block)
	return block
}

// admit takes peers through their joins, until no change is running.
func (c *cluster) admit(peers ...pki.Name) {
	for _, peer := range peers {
		c.commit(c.introduction(peer), c.join(peer, ""))
	}
	for c.Next() != nil {
		c.commit(c.readies()...)
	}
}

func (c *cluster) readies() []*wire.Entry {
	var entries []*wire.Entry
	for _, peer := range c.Peers() {
		if c.Awaits(peer) && c.Standing(peer).Condition != ledger.Lost {
			entries = append(entries, c.ready(peer))
		}
	}
	return c.stillValid(entries)
}

// stillValid leaves out the readies that come after their change is over.
func (c *cluster) stillValid(entries []*wire.Entry) []*wire.Entry {
	encoded, err := c.Compose(entries)
	var body wire.BlockBody
	faulttest.Must(c.t, errors.Join(err, wire.Decode(encoded, &body)))
	return body.GetEntries()
}

// wantRefused shows that entry gets in by no route, not even with the votes of
// all coordinators, and that trying changes nothing.
func (c *cluster) wantRefused(entry *wire.Entry, kind fault.Kind, cause string) {
	c.t.Helper()
	before := portrait(c.State)
	faulttest.Want(c.t, c.Check(entry), kind, cause)
	if body, err := c.Compose([]*wire.Entry{entry}); body != nil || err != nil {
		c.t.Fatalf("Compose took the entry: %v", err)
	}
	block := c.voted(c.body(entry), c.Coordinators()...)
	if _, err := c.Consider(block.GetBody()); err == nil {
		c.t.Fatal("Consider took the entry")
	}
	if _, err := c.Extend(block); err == nil {
		c.t.Fatal("Extend took the entry")
	}
	c.want(portrait(c.State), before)
}

func (c *cluster) wantBlockRefused(block *wire.Block, cause string) {
	c.t.Helper()
	before := portrait(c.State)
	_, err := c.Extend(block)
	faulttest.Want(c.t, err, fault.Unverified, cause)
	c.want(portrait(c.State), before)
}

func (c *cluster) want(got, want string) {
	c.t.Helper()
	if got != want {
		c.t.Fatalf("got:\n%s\nwant:\n%s", got, want)
	}
}

// membership reads as in "epoch 2: p1@0 -> p1@0 p2@1?", where p2 is not ready yet.
func membership(s *ledger.State) string {
	var text strings.Builder
	list := func(members []overlay.Member, mark string) {
		for _, member := range members {
			fmt.Fprintf(&text, " %s@%s", member.Name, member.Vertex.Format(s.Dimension()))
			if s.Awaits(member.Name) {
				text.WriteString(mark)
			}
		}
	}
	fmt.Fprintf(&text, "epoch %d:", s.Epoch())
	if s.Founded() {
		list(s.Layout().Members, "")
	}
	if s.Next() != nil {
		text.WriteString(" ->")
		list(s.Next().Members, "?")
		waiting := slices.DeleteFunc(slices.Clone(s.Members()), func(member overlay.Member) bool {
			return s.Layout().Has(member.Name) || s.Next().Has(member.Name)
		})
		if len(waiting) > 0 {
			text.WriteString(", then")
			list(waiting, "")
		}
	}
	return text.String()
}

// plan reads as in "p1 p2:failed -> p1? p2:failed?; p3:lost", where p3 is in neither layout.
func plan(s *ledger.State) string {
	describe := func(peer pki.Name) string {
		standing := s.Standing(peer)
		text := string(peer) + []string{"", ":failed", ":lost"}[standing.Condition] + []string{"", ":leaving", ":removed"}[standing.Course]
		if standing.Blank {
			text += ":blank"
		}
		if standing.Quarantined {
			text += ":quarantined"
		}
		return text
	}
	var current, next, neither []string
	for _, peer := range s.Peers() {
		if s.Layout().Has(peer) {
			current = append(current, describe(peer))
		}
		switch {
		case s.Awaits(peer):
			next = append(next, describe(peer)+"?")
		case s.Next().Has(peer):
			next = append(next, describe(peer))
		case !s.Layout().Has(peer):
			neither = append(neither, describe(peer))
		}
	}
	text := strings.Join(current, " ")
	if next != nil {
		text += " -> " + strings.Join(next, " ")
	}
	if neither != nil {
		text += "; " + strings.Join(neither, " ")
	}
	return text
}

func (c *cluster) wantPlan(want string) {
	c.t.Helper()
	c.want(plan(c.State), want)
}

func (c *cluster) wantCouncil(want string) {
	c.t.Helper()
	c.want(fmt.Sprint(c.Coordinators()), want)
}

// portrait is all that a state says of the names and keys in these tests.
func portrait(s *ledger.State) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s%s\n%s\n", outline(s), plan(s), s.Settings())
	for _, peer := range s.Peers() {
		fmt.Fprintf(&text, "%s is %q since %d", peer, s.Standing(peer).Incarnation, s.Standing(peer).UpSince)
		if s.Accused(peer) {
			for _, witness := range s.Peers() {
				if found := s.Testimony(witness, peer); found != ledger.Up {
					fmt.Fprintf(&text, ", %v to %s", found, witness)
				}
			}
		}
		text.WriteString("\n")
	}
	return text.String()
}

// outline is a portrait without the settings and the members' standing.
func outline(s *ledger.State) string {
	var known []string
	for _, name := range append([]pki.Name{"alice", "bob", "carol"}, s.Peers()...) {
		if identity, ok := s.Identity(name); ok {
			known = append(known, fmt.Sprintf("%s:%x:%d", name, identity.Key[:2], s.Sequence(name)))
		}
	}
	return fmt.Sprintf("head %d %x\n%s\ncouncil %d %v\nknown %v\ngrants %v\n",
		s.Head().Index, s.Head().Hash, membership(s), s.Council(), s.Coordinators(), known, s.Grants("alice/docs/a"))
}

func encode(t testing.TB, message proto.Message) []byte {
	data, err := proto.Marshal(message)
	faulttest.Must(t, err)
	return data
}

package weather

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// wantPath traces from corner to corner of a cluster of eight. On a crowded machine a
// slow hop is taken for broken, until the client forgets that.
func wantPath(t *testing.T, c *client.Client, want ...string) {
	t.Helper()
	for ctx := testnet.Patient(t); ; {
		hops, err := c.Trace(ctx, "p1", "p8")
		faulttest.Must(t, err)
		var vertices []string
		for _, hop := range hops {
			vertices = append(vertices, hop.Vertex)
		}
		if got := strings.Join(vertices, " "); slices.Contains(want, got) {
			return
		} else if !fanout.Sleep(ctx, time.Second) {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
}

// onlyLinks lets peers reach their neighbours in any of the graphs, and everyone else only entry.
func onlyLinks(net *testnet.Net, entry pki.Name, graphs ...*overlay.Graph) {
	isPeer := func(host pki.Name) bool { return len(host) > 1 && host[0] == 'p' && host[1] <= '9' }
	net.Filter(func(from, to pki.Name, _ int) bool {
		if !isPeer(from) || !isPeer(to) {
			return from == entry || to == entry
		}
		return slices.ContainsFunc(graphs, func(graph *overlay.Graph) bool { return slices.Contains(graph.Neighbours(from), to) })
	})
}

func TestEveryCommandWorksAlongLinksAlone(t *testing.T) {
	t.Parallel()
	const keys = 30
	net := inOrder(t, 8, testnet.Healing)
	for name, role := range map[pki.Name]pki.Role{"alice": pki.Client, "bob": pki.Client, "admin": pki.Admin, "auditor": pki.Auditor} {
		net.Credential(name, role)
	}
	net.Credential("p9", pki.Peer)
	before := net.State()
	nine := overlay.Hypercube.Connect(append(slices.Clone(before.Members()), overlay.Member{Name: "p9", Vertex: 8}), 4)
	onlyLinks(net, "p8", before.Graph())
	entry := net.Peer("p8").Address
	connect := func(name pki.Name) *client.Client { return net.Connect(name, name, routed(client.Auto, entry)) }
	alice, bob, admin, ctx := connect("alice"), connect("bob"), connect("admin"), testnet.Patient(t)

	fill(t, alice, keys)
	large := strings.Repeat("large", 1<<18)
	put(t, alice, "alice/large", large)
	faulttest.Must(t, alice.Grant(ctx, "alice/large", client.Access{Readers: []string{"bob"}}))
	wantValue(t, bob, "alice/large", large)
	faulttest.Must(t, alice.Delete(ctx, "alice/large"))
	faulttest.Must(t, alice.GrantPrefix(ctx, "alice/", client.Access{Readers: []string{"bob"}}))
	if decision, err := alice.Can(ctx, "bob", client.Read, keyOf(0)); err != nil || !decision.Allow {
		t.Errorf("got %+v, %v", decision, err)
	}
	net.Await("all answer", func() bool { return status(t, admin).Healthy })
	wantPath(t, admin, "000 001 011 111")
	for _, flood := range []bool{false, true} {
		net.Await("every replica is found", func() bool {
			found, err := bob.Locate(ctx, keyOf(0), &client.LocateOptions{Flood: flood})
			faulttest.Must(t, err)
			return len(found.Holders) == 4 && found.Path[0].Name == "p8" && found.Path[len(found.Path)-1].Name == found.Replicas[0]
		})
	}
	relayed := 0
	for event, err := range connect("auditor").Audit(ctx, audit.Filter{Subject: "alice", Action: "write"}) {
		if faulttest.Must(t, err); strings.HasPrefix(event.Remote, "via p") {
			relayed++
		}
	}
	if relayed == 0 || net.State().Epoch() != before.Epoch() {
		t.Errorf("%d writes were relayed, and the epoch went from %d to %d", relayed, before.Epoch(), net.State().Epoch())
	}

	onlyLinks(net, "p8", before.Graph(), nine)
	net.Add(func(config *node.Config) { config.Join = []string{net.Peer("p1").Address} })
	net.Healed()
	faulttest.Must(t, admin.Leave(ctx, "p9"))
	faulttest.Must(t, net.Ended("p9"))
	// The links that close around p2 are not allowed, so they are circuits too.
	onlyLinks(net, "p8", before.Graph())
	net.Stop("p2")
	net.Healed()
	wantFilled(t, bob, keys)
	put(t, net.Connect("alice", "alice", routed(client.Auto, entry), one), "alice/one", "by one replica")
	faulttest.Must(t, admin.Remove(ctx, "p2"))
	faulttest.Must(t, admin.Configure(ctx, func(s *client.Settings) { s.JoinsPerMinute = 7 }))
	_, err := admin.Recover(ctx)
	faulttest.Want(t, err, fault.Invalid, "needs no recovery")
	net.Heal()
	awaitAllCopies(net, keys)
}

func TestCircuitsGoAroundWhatIsBroken(t *testing.T) {
	t.Parallel()
	net := inOrder(t, 8)
	net.Credential("alice", pki.Client)
	caller := net.Caller("alice", pki.Client)
	faulttest.Want(t, caller.Circuit("p1", "p8"), fault.Unavailable, "p1 has no link with p8")
	net.Cut("laptop", net.Names()[1:]...)
	alice := net.Connect("alice", "laptop", routed(client.Overlay))
	wantPath(t, alice, "000 001 011 111")
	fill(t, alice, 20)

	// Nobody declares these failures, so the client has to find them for itself.
	net.Cut("p2", append(net.Names(), "laptop")...)
	wantFilled(t, alice, 20)
	net.Cut("p3", "p1")
	wantPath(t, alice, "000 100 101 111", "000 100 110 111")
	wantFilled(t, alice, 20)

	_, err := alice.Trace(testnet.Patient(t), "p1", "p9")
	faulttest.Want(t, err, fault.Invalid, "not a member")
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	_, _, err = net.Connect("alice", "laptop", routed(client.Direct)).Get(ctx, keyOf(0))
	faulttest.Want(t, err, fault.Unavailable, "no quorum")
}

func TestEachGeometryCarriesACluster(t *testing.T) {
	t.Parallel()
	const keys = 30
	for _, geometry := range []overlay.Geometry{overlay.Chord, overlay.Kademlia} {
		t.Run(string(geometry), func(t *testing.T) {
			t.Parallel()
			net := inOrder(t, 8, testnet.Healing, func(config *node.Config) { config.Geometry = string(geometry) })
			net.Credential("alice", pki.Client)
			onlyLinks(net, "p1", net.State().Graph())
			alice := net.Connect("alice", "alice", routed(client.Overlay, net.Peer("p1").Address))
			fill(t, alice, keys)
			wantPath(t, alice, "000 100 110 111")
			if got := status(t, alice).Geometry; got != string(geometry) {
				t.Errorf("the geometry is %s", got)
			}
			net.Stop("p5")
			net.Healed()
			wantFilled(t, alice, keys)
			net.Heal()
			awaitAllCopies(net, keys)
		})
	}
}

// With an hour between heartbeats, only a broadcast can bring the block.
func TestABroadcastReachesThoseBehindASilentPeer(t *testing.T) {
	t.Parallel()
	net := inOrder(t, 8, func(config *node.Config) { config.Heartbeat, config.FailureTimeout = time.Hour, 2*time.Hour })
	admin := net.Admin()
	net.Stop("p2")
	faulttest.Must(t, admin.Configure(testnet.Patient(t), func(s *client.Settings) { s.JoinsPerMinute = 7 }))
	for _, name := range net.Running() {
		net.Await(string(name)+" has heard", func() bool { return net.Peer(name).State().Settings().JoinsPerMinute == 7 })
	}
}

func TestGossipMendsWhatALiarSwallows(t *testing.T) {
	t.Parallel()
	net := inOrder(t, 8)
	admin := net.Admin()
	net.Corrupt("p2", testnet.DeniesHaving)
	net.Corrupt("p3", testnet.DeniesHaving)
	faulttest.Must(t, admin.Configure(testnet.Patient(t), func(s *client.Settings) { s.JoinsPerMinute = 7 }))
	for _, name := range net.Running() {
		net.Await(string(name)+" has heard", func() bool { return net.Peer(name).State().Settings().JoinsPerMinute == 7 })
	}
}

func TestAFloodFindsHoldersForReadersOnly(t *testing.T) {
	t.Parallel()
	net := inOrder(t, 8)
	writer := net.Caller("alice", pki.Client)
	net.Credential("bob", pki.Client)
	key := keyWhere(net, holding("p2", "p8"))
	writer.Write(acl.Key(key), writer.Value(acl.Key(key), 1, "secret"), "p2", "p8")
	flood := func(name pki.Name, ttl int) (string, error) {
		c := net.Connect(name, name, routed(client.Auto, net.Peer("p1").Address))
		found, err := c.Locate(testnet.Patient(t), key, &client.LocateOptions{Flood: true, TTL: ttl})
		return fmt.Sprint(found.Holders), err
	}
	for ttl, want := range map[int]string{0: "[p2 p8]", 1: "[p2]"} {
		if got, err := flood("alice", ttl); err != nil || got != want {
			t.Errorf("within %d links: got %s, %v; want %s", ttl, got, err, want)
		}
	}
	_, err := flood("bob", 0)
	faulttest.Want(t, err, fault.Denied, "not a reader")

	// A search comes to each holder by three links, and is decided once.
	var decided []string
	for event, err := range net.Auditor().Audit(testnet.Patient(t), audit.Filter{Action: "locate", Subject: "bob"}) {
		faulttest.Must(t, err)
		decided = append(decided, fmt.Sprint(event.Node, " ", event.Outcome))
	}
	if slices.Sort(decided); fmt.Sprint(decided) != "[p2 deny p8 deny]" {
		t.Errorf("the logs have %v", decided)
	}
}

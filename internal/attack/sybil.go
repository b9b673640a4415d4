package attack

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"os"
	"path/filepath"
	"slices"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/devnet"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
	"example.com/orthant/transport"
)

func sybil() []Scenario {
	return []Scenario{
		{Name: "self-signed-certificate", play: selfSigned,
			Tried: "A stranger signs a certificate in alice's name", Defence: "A chain must end in the cluster's root"},
		{Name: "foreign-certificate", play: foreignCertificate,
			Tried: "The alice of another cluster with the same name connects", Defence: "A chain must end in the cluster's root"},
		{Name: "reused-token", play: reusedToken,
			Tried: "A thief enrols with a token that has been used", Defence: "The CA spends a token on one key"},
		{Name: "many-peers-one-address", play: manyPeers,
			Tried: "One machine brings more peers than its share", Defence: "Coordinators limit the peers at an address"},
		{Name: "client-as-peer", play: clientAsPeer,
			Tried: "A client copies partitions, votes and joins", Defence: "The role is in the certificate"},
		{Name: "cloned-peer", play: clonedPeer,
			Tried: "A second process runs under a peer's key", Defence: "A name has one seat, and a new store counts for nothing until it is filled"},
	}
}

// shutOut checks that p1 gives no challenge to a certificate, and logs the stranger.
func (t *trial) shutOut(name pki.Name, certificate tls.Certificate, cause string) {
	err := t.wiretap().greet("p1", certificate, helloOf(name, certificate))
	t.unharmed(err != nil, "no session opens")
	t.refused(err, " certificate")
	t.logged("handshake", "", cause)
}

func selfSigned(t *trial) {
	t.start(1)
	public, private, err := ed25519.GenerateKey(nil)
	t.must(err)
	leaf := pkitest.Template("alice", pki.Client)
	leaf.URIs[0].Host = string(t.Authority.Trust().Cluster())
	der, err := x509.CreateCertificate(rand.Reader, leaf, leaf, public, private)
	t.must(err)
	t.shutOut("alice", tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private}, "did not issue it")
}

// lookalike returns an identity of another cluster, which has the same name.
func (t *trial) lookalike(name pki.Name, role pki.Role) *pki.Credential {
	return testnet.Open(t, t.TempDir()).Credential(name, role)
}

func foreignCertificate(t *trial) {
	t.start(1)
	t.shutOut("alice", t.lookalike("alice", pki.Client).TLSCertificate(), "from another cluster")
}

func reusedToken(t *trial) {
	t.start(1)
	token, err := t.Authority.Invite(authority.Invitation{Name: "bob", Role: pki.Admin}, time.Now())
	t.must(err)
	t.must(client.Enroll(t.ctx, t.Dir("bob"), token, ""))
	t.refused(client.Enroll(t.ctx, t.Dir("thief"), token, ""), "token was already used")
	enrolled, err := t.Authority.Lookup("bob")
	t.must(err)
	t.unharmed(enrolled.Key == t.Credential("bob", pki.Admin).Identity().Key, "bob's name keeps bob's key")
	t.logged("enroll", "", "token was already used")
}

// join hands p1 the caller's wish to be a member.
func (t *trial) join(joiner *testnet.Caller) error {
	t.must(joiner.Introduce(t.ctx))
	if joiner.Self().Identity().Role == pki.Peer {
		t.must(joiner.Advertise(t.ctx, joiner.Self(), t.DeadEnd(), time.Now()))
	}
	return t.state(joiner, func(state *ledger.State) (*wire.Entry, error) { return state.Join(joiner.Self(), "", "sybil") })
}

func manyPeers(t *trial) {
	t.start(2)
	t.configure(func(s *client.Settings) { s.PeersPerAddress, s.LimitLoopback = 2, true })
	t.refused(t.join(t.hostile("sybil", pki.Peer)), "at its limit of 2 peers")
	t.unharmed(len(t.State().Members()) == 2, "the cluster still has two members")
	t.logged("join", "sybil", "at its limit")
}

func clientAsPeer(t *trial) {
	t.start(1)
	bob := t.hostile("bob", pki.Client)
	var copied wire.FetchReply
	err := bob.Call(t.ctx, "p1", transport.Data, wire.MethodFetch, &wire.FetchRequest{Epoch: t.State().Epoch(), Register: wire.Register_REGISTER_VALUE, Keys: []string{target}}, &copied)
	t.refused(err, "bob may not replicate")
	t.refused(bob.Call(t.ctx, "p1", transport.Control, wire.MethodDeliberate, &wire.Deliberation{}, &wire.Empty{}), "not a peer")
	entry, err := bob.State().Join(bob.Self(), "", "sybil")
	t.must(err)
	t.refused(t.handIn(bob, entry), "only a peer can join")
	t.unharmed(len(copied.GetBundles()) == 0 && !t.State().IsMember("bob"), "bob has no record and no seat")
	t.logged("replicate", "bob", "not a replica")
}

// handIn gives p1 an entry as it is. An honest client would check it first.
func (t *trial) handIn(author *testnet.Caller, entry *wire.Entry) error {
	return author.Call(t.ctx, "p1", transport.Data, wire.MethodSubmit, &wire.SubmitRequest{Entry: entry, LedgerIndex: t.State().Head().Index}, &wire.Empty{})
}

func clonedPeer(t *trial) {
	alice := t.start(4)
	before, dir := t.State(), t.TempDir()
	for _, file := range []string{pki.RootFile, pki.IdentityFile, pki.KeysetFile} {
		data, err := os.ReadFile(filepath.Join(t.Dir("p4"), file))
		t.must(cmp.Or(err, os.WriteFile(filepath.Join(dir, file), data, 0o600))) //nolint:gosec // both directories are the scenario's own
	}
	clone, err := devnet.Start(t.ctx, t.Config("p4", func(config *node.Config) { config.Dir, config.Join = dir, []string{t.Peer("p1").Address} }))
	t.must(err)
	t.Cleanup(func() { t.must(clone.Stop()) })
	t.Await("the ledger hears from the clone", func() bool { return t.State().Sequence("p4") > before.Sequence("p4") })
	t.reached("the clone has spoken in the ledger as p4")
	t.unharmed(slices.Equal(t.State().Peers(), before.Peers()), "the two have one seat")
	t.stillReads(alice, secret)
	t.logged("ledger", "p4", "returned")
}

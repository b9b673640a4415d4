package testnet

import (
	"time"

	"golang.org/x/mod/sumdb/tlog"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// Caller makes single calls in an identity's name, whether or not an honest
// client would.
type Caller struct {
	*cluster.View
	t        faulttest.T
	endpoint *transport.Endpoint
}

// Caller returns a caller for an identity, which it enrols if that is new. It
// knows all that the running peers know now.
func (n *Net) Caller(name pki.Name, role pki.Role) *Caller {
	n.t.Helper()
	c := n.newCaller(transport.Config{Credential: n.Credential(name, role), Conn: n.Socket(name)})
	c.catchUp(n)
	return c
}

func (n *Net) newCaller(config transport.Config) *Caller {
	n.t.Helper()
	mirror, err := cluster.OpenMirror(n.t.Context(), n.t.TempDir(), n.Authority.Trust())
	faulttest.Must(n.t, err)
	endpoint, err := transport.New(config)
	faulttest.Must(n.t, err)
	n.t.Cleanup(func() {
		mirror.Close()
		faulttest.Must(n.t, endpoint.Close())
	})
	return &Caller{t: n.t, endpoint: endpoint, View: cluster.New(cluster.Config{
		Self: config.Credential, Mirror: mirror, Endpoint: endpoint, Reputation: reputation.New(reputation.Config{}),
		Seeds: n.Addresses(), Route: cluster.Direct,
	})}
}

// Session opens one with a peer under any credential, which is never renewed and hears
// of no revocation. So only the peer can end it.
func (n *Net) Session(self *pki.Credential, peer pki.Name) (*transport.Session, error) {
	n.t.Helper()
	endpoint, err := transport.New(transport.Config{Credential: self, Conn: n.Socket(self.Identity().Name)})
	faulttest.Must(n.t, err)
	n.t.Cleanup(func() { faulttest.Must(n.t, endpoint.Close()) })
	return endpoint.Session(n.t.Context(), n.Peer(peer).Address, peer)
}

func (c *Caller) catchUp(n *Net) {
	n.t.Helper()
	n.Await("the caller has caught up", func() bool {
		err := c.Connect(n.t.Context())
		for name, peer := range n.running {
			if c.Address(name) != peer.Address {
				return false
			}
		}
		return err == nil && c.State().Head() == n.State().Head()
	})
}

// Key sends request to one peer, at the caller's place in the ledger unless it names another.
func (c *Caller) Key(peer pki.Name, request *wire.KeyRequest) (*wire.KeyReply, error) {
	request, reply := proto.CloneOf(request), &wire.KeyReply{}
	if request.GetEpoch() == 0 {
		request.Epoch, request.LedgerIndex = c.State().Epoch(), c.State().Head().Index
	}
	return reply, c.Call(c.t.Context(), peer, transport.Data, wire.MethodKey, request, reply)
}

// Circuit tries to open a circuit along any route.
func (c *Caller) Circuit(entry pki.Name, route ...pki.Name) error {
	session, err := c.endpoint.Session(c.t.Context(), c.Address(entry), entry)
	if err == nil {
		_, err = session.Circuit(c.t.Context(), route)
	}
	return err
}

// Value signs a value with any counter.
func (c *Caller) Value(key acl.Key, counter uint64, body string) *wire.Record {
	c.t.Helper()
	r, err := record.Sign(c.Self(), record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: []byte(body)}, counter, time.Now())
	faulttest.Must(c.t, err)
	return r.Wire()
}

// List signs an access list with any counter. It goes around package record, which
// signs none for another's key.
func (c *Caller) List(key acl.Key, counter uint64, list acl.List) *wire.Record {
	c.t.Helper()
	draft, err := record.ListDraft(key, list)
	faulttest.Must(c.t, err)
	signed, header := c.Value(key, counter, string(draft.Body)), &wire.Header{}
	faulttest.Must(c.t, proto.Unmarshal(signed.GetHeader(), header))
	header.Kind = draft.Kind
	signed.Header, err = proto.Marshal(header)
	faulttest.Must(c.t, err)
	leaf := tlog.RecordHash(signed.GetHeader())
	signed.Signature, err = c.Self().Sign("record", append([]byte{0, 0, 0, 1}, leaf[:]...))
	faulttest.Must(c.t, err)
	return signed
}

// Write has each of the peers store one of the caller's own records.
func (c *Caller) Write(key acl.Key, r *wire.Record, peers ...pki.Name) {
	c.t.Helper()
	for _, peer := range peers {
		reply, err := c.Key(peer, &wire.KeyRequest{Key: string(key), Op: &wire.KeyRequest_Write{Write: r}})
		if err != nil || reply.GetVerdict() != wire.Verdict_VERDICT_OK {
			c.t.Fatalf("%s did not store the record: %v, %v", peer, reply, err)
		}
	}
}

// Held returns the small value that one replica has for a key, or "".
func (c *Caller) Held(peer pki.Name, key acl.Key) string {
	c.t.Helper()
	reply, err := c.Key(peer, &wire.KeyRequest{Key: string(key), Op: &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: wire.InlineBody}}})
	if err != nil || reply.GetVerdict() != wire.Verdict_VERDICT_OK {
		c.t.Fatalf("%s did not show %s: %v, %v", peer, key, reply, err)
	}
	return string(reply.GetRecord().GetBody())
}

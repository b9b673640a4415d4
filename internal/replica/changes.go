package replica

import (
	"cmp"
	"context"
	"crypto/rand"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/feed"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

const (
	// The ring's room, in bytes: about 20,000 changes of short keys.
	ringBytes = 12 << 20
	// What a change takes beside its header and its list.
	noticeOverhead = 128
	// What a list takes beside its bytes.
	listOverhead = 1024
	// How often expired values are looked for.
	expiryInterval = 250 * time.Millisecond
)

// Changes remembers what has lately happened to a replica's values, and tells watchers.
// It is safe for concurrent use.
type Changes struct {
	replica *Replica
	ring    *feed.Ring[notice]
	secret  string // new with each run, and with it every stream
	turns   turns

	mu      sync.Mutex
	waiting map[pki.Name]int // polls that are being held
	total   int
}

// notice is something that has happened to a value.
type notice struct {
	key     acl.Key
	value   []byte // a wire.Record without its body: the garbage collector has no work with bytes
	expired bool
	// Who could read it then. Later readers are not told of the versions before their time.
	list   *record.Record
	grants []acl.Grant
	// If set, the value is as it was, and is news only to those whom this list left out.
	formerList *acl.List
}

// NewChanges returns the changes of r, whose Stored must call [Changes.Stored].
func NewChanges(r *Replica) *Changes {
	return &Changes{replica: r, ring: feed.New[notice](ringBytes), secret: rand.Text(), waiting: map[pki.Name]int{}}
}

// Begin goes before the first call, once the peer has the ledger. One that is in no
// layout yet has missed nothing that it would have had to tell.
func (c *Changes) Begin() {
	if view := c.replica.View; !view.State().Layout().Has(view.Name()) {
		c.ring.BeginsHistory()
	}
}

// Stored notes a record of the value register, unless it is already outdated.
func (c *Changes) Stored(r *record.Record) {
	n, value := c.look(r.Key)
	if value == nil || !value.Is(r.Wire()) {
		return
	}
	c.add(n)
	// The search for expired values has been past its time.
	if n.expired = r.Expired(time.Now()); n.expired {
		c.add(n)
	}
}

// Sharing goes before a call about a key, and done after it. If the call changes the
// key's list, those whom that lets in are told of the value.
func (c *Changes) Sharing(request *wire.KeyRequest) (done func()) {
	// Any call may bring a list, and so overtake the owner's own write of it.
	writes := request.GetWrite().ClaimedKind() == wire.Kind_KIND_ACCESS || request.GetRepair().ClaimedKind() == wire.Kind_KIND_ACCESS
	if !writes && request.GetList() == nil {
		return func() {}
	}
	key := acl.Key(request.GetKey())
	former, _ := c.replica.Store.Get(key, wire.Register_REGISTER_ACCESS, 0) // if this fails, so does the call
	if !writes && former.Is(request.GetList()) {
		return func() {}
	}
	return func() {
		if n, value := c.look(key); value.Live(time.Now()) && record.Compare(n.list, former) > 0 {
			n.formerList = new(former.List())
			c.add(n)
		}
	}
}

// NoteExpiries does so until ctx ends.
func (c *Changes) NoteExpiries(ctx context.Context) {
	for after := time.Now(); fanout.Sleep(ctx, expiryInterval); {
		now := time.Now()
		err := c.replica.Store.Expiring(after, now, func(key acl.Key) bool {
			if n, value := c.look(key); value.Expired(now) {
				n.expired = true
				c.add(n)
			}
			return ctx.Err() == nil
		})
		if after = now; err != nil {
			c.ring.Miss()
		}
	}
}

// look returns a key as it stands, and its value unless that is not for this peer to tell of.
func (c *Changes) look(key acl.Key) (notice, *record.Record) {
	state, self, partition := c.replica.View.State(), c.replica.View.Name(), overlay.PartitionOf(string(key))
	// What a handoff copies is no news, and until it is done the old replicas get every write.
	if !state.Layout().Holds(self, partition) && state.Next().Holds(self, partition) {
		return notice{}, nil
	}
	value, errValue := c.replica.Store.Get(key, wire.Register_REGISTER_VALUE, 0)
	list, errList := c.replica.Store.Get(key, wire.Register_REGISTER_ACCESS, 0)
	encoded, errEncoding := proto.Marshal(value.Wire())
	if cmp.Or(errValue, errList, errEncoding, c.replica.Counts(state)) != nil {
		c.ring.Miss()
		return notice{}, nil
	}
	if value.Doubted() {
		return notice{}, nil
	}
	return notice{key: key, value: encoded, list: list, grants: state.Grants(key)}, value
}

func (c *Changes) add(n notice) { c.ring.Add(n, n.weight()) }

func (n notice) weight() int {
	weight := noticeOverhead + len(n.key) + len(n.value)
	// A list is held both as it was signed and parsed, and its entries are short.
	if n.list != nil {
		weight += listOverhead + 2*len(n.list.Wire().GetHeader()) + 4*len(n.list.Wire().GetBody())
	}
	const perEntry = 64
	for _, grant := range n.grants { // their lists are the ledger's own
		weight += 2*perEntry + len(grant.Prefix)
	}
	if n.formerList != nil {
		weight += perEntry * (len(n.formerList.Readers) + len(n.formerList.Writers))
	}
	return weight
}

package replica

import (
	"cmp"
	"context"
	"crypto/rand"
	"sync"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/feed"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

const (
	// The ring's room, in bytes: about 20,000 changes of short keys with short lists.
	ringBytes = 16 << 20
	// What a change takes beside its header and its list.
	noticeOverhead = 512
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
	value   *record.Record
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
	n, due := c.look(r.Key)
	if !due || !n.value.Is(r.Wire()) {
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
	isList := func(signed *wire.Record) bool {
		var header wire.Header
		return signed != nil && wire.Decode(signed.GetHeader(), &header) == nil && header.GetKind() == wire.Kind_KIND_ACCESS
	}
	writes := isList(request.GetWrite()) || isList(request.GetRepair())
	if !writes && request.GetList() == nil {
		return func() {}
	}
	key := acl.Key(request.GetKey())
	former, _ := c.replica.Store.Get(key, wire.Register_REGISTER_ACCESS, 0) // if this fails, so does the call
	if !writes && former.Is(request.GetList()) {
		return func() {}
	}
	return func() {
		if n, due := c.look(key); due && n.value.Live(time.Now()) && record.Compare(n.list, former) > 0 {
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
			if n, due := c.look(key); due && n.value.Expired(now) {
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

// look returns a key as it stands, and whether it is for this peer to tell of it.
func (c *Changes) look(key acl.Key) (_ notice, due bool) {
	state, self, partition := c.replica.View.State(), c.replica.View.Name(), overlay.PartitionOf(string(key))
	// What a handoff copies is no news, and until it is done the old replicas get every write.
	if !state.Layout().Holds(self, partition) && state.Next().Holds(self, partition) {
		return notice{}, false
	}
	value, errValue := c.replica.Store.Get(key, wire.Register_REGISTER_VALUE, 0)
	list, errList := c.replica.Store.Get(key, wire.Register_REGISTER_ACCESS, 0)
	if cmp.Or(errValue, errList, c.replica.Counts(state)) != nil {
		c.ring.Miss()
		return notice{}, false
	}
	return notice{value: value, list: list, grants: state.Grants(key)}, value != nil && !value.Doubted()
}

func (c *Changes) add(n notice) { c.ring.Add(n, n.weight()) }

func (n notice) weight() int {
	// A header or a list is held both as it was signed and parsed, and a list's entries are short.
	weight := noticeOverhead + 2*len(n.value.Wire().GetHeader()) + 4*len(n.list.Wire().GetBody())
	if n.list != nil {
		weight += noticeOverhead + 2*len(n.list.Wire().GetHeader())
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

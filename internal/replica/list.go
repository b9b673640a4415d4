package replica

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/store"
	"example.com/orthant/internal/wire"
	"example.com/orthant/transport"
)

const (
	// One call looks at between this many names and twice as many. Were the number fixed,
	// a stranger could find a name by seeking the start from which a second page appears.
	leastScan = 1024
	// A page ends with the item that passes this, so the longest still fits in a reply.
	pageBytes = transport.MaxPipelined / 2
	// Cursors are as long as the longest key, whichever they hold.
	cursorBytes = 1024
	// An answer that shows nothing takes a multiple of this, which hides whether any
	// names were passed over.
	blurStep = 20 * time.Millisecond
)

// Lister shows callers the keys that a replica holds. It is safe for concurrent use.
type Lister struct {
	replica *Replica
	turns   turns
}

// NewLister returns the lister of r.
func NewLister(r *Replica) *Lister { return &Lister{replica: r} }

// List shows a page of the keys under a prefix that the caller may read.
func (l *Lister) List(ctx context.Context, caller guard.Caller, request *wire.ListRequest) (*wire.ListReply, error) {
	r := l.replica
	prefix, errPrefix := acl.ParsePrefix(request.GetPrefix())
	after, errCursor := r.openCursor(caller, request.GetCursor())
	if errPrefix != nil || errCursor != nil || request.GetLimit() == 0 || request.GetLimit() > wire.MaxPage {
		return nil, r.View.Judge(caller.Name, wire.ErrMalformed)
	}
	state, err := r.View.Reach(ctx, request.GetLedgerIndex(), caller.Name)
	if err != nil {
		return nil, err
	}
	if state.Epoch() != request.GetEpoch() {
		return &wire.ListReply{Stale: true, LedgerIndex: state.Head().Index}, nil
	}
	event, err := r.Guard.Require(ctx, caller, engine.Facts{Action: engine.List, Key: acl.Key(prefix), Grants: state.Grants(acl.Key(prefix))})
	if err = cmp.Or(err, r.Counts(state)); err != nil {
		return nil, err
	}
	// The value and the list that admits a caller may be on different quorums, so any but
	// the owner has to hear of either.
	bare := request.GetBare() || caller.Name != prefix.Owner()
	c := &call{Replica: r, caller: caller, state: state}
	release, err := l.turns.take(ctx, caller.Payer().Name)
	if err != nil {
		return nil, err
	}
	defer release()
	started := time.Now()
	reply, err := c.listPage(ctx, prefix, max(after, acl.Key(request.GetAfter())), int(request.GetLimit()), bare)
	if err = cmp.Or(err, r.stillCounts(state)); err != nil {
		return nil, err
	}
	if caller.Name != prefix.Owner() && len(reply.GetItems()) == 0 {
		blur(ctx, started)
	}
	event.Reason += fmt.Sprintf("; %d keys", len(reply.GetItems()))
	return reply, r.Guard.Audit.Append(event)
}

func (c *call) listPage(ctx context.Context, prefix acl.Prefix, after acl.Key, limit int, bare bool) (*wire.ListReply, error) {
	reply := &wire.ListReply{LedgerIndex: c.state.Head().Index}
	names, room := leastScan+rand.N(leastScan), pageBytes //nolint:gosec // the generator is seeded by the system, and ChaCha8
	var failure error
	err := c.Store.Names(prefix, after, func(name store.Name) bool {
		var item *wire.ListItem
		c.key = name.Key
		if item, failure = c.listItem(ctx, name, bare); item != nil {
			reply.Items, room = append(reply.Items, item), room-proto.Size(item)
		}
		if names--; failure == nil && (names == 0 || room <= 0 || len(reply.GetItems()) == limit) {
			reply.Cursor, failure = c.sealCursor(c.caller, name.Key)
		}
		return failure == nil && reply.GetCursor() == nil
	})
	return reply, cmp.Or(failure, err)
}

// listItem returns what the caller is shown of the call's key, or nil.
func (c *call) listItem(ctx context.Context, name store.Name, bare bool) (_ *wire.ListItem, err error) {
	// A new replica's lists may be any old ones until they are copied. The old replicas speak for it.
	self, partition := c.View.Name(), c.partition()
	if !c.state.Layout().Holds(self, partition) && (!c.state.Holds(self, partition) || c.listsCopied[partition].Load() != c.state.Epoch()) {
		return nil, nil
	}
	// After the value, so that it is no older than the list which that was written under.
	if c.list = nil; name.HasList {
		if c.list, err = c.Store.Get(c.key, wire.Register_REGISTER_ACCESS, 0); err != nil {
			return nil, err
		}
	}
	item := &wire.ListItem{Key: string(c.key)}
	switch value := name.Value; {
	case value.Doubted():
		item.Doubted = true
	case value.Live(time.Now()):
		item.Value = value.Wire()
	case !bare || c.list.List().Empty():
		return nil, nil
	}
	if decision, err := c.Guard.Decide(ctx, c.caller, c.facts(engine.Read)); err != nil || !decision.Allow {
		return nil, err
	}
	return item, nil
}

// sealCursor hides where a page has ended, which may be at a name that the caller may not read.
func (r *Replica) sealCursor(caller guard.Caller, key acl.Key) ([]byte, error) {
	var padded [cursorBytes]byte
	copy(padded[:], key)
	return r.View.Self().Keys().Storage().Encrypt(padded[:], cursorContext(caller))
}

func (r *Replica) openCursor(caller guard.Caller, cursor []byte) (acl.Key, error) {
	if len(cursor) == 0 {
		return "", nil
	}
	padded, err := r.View.Self().Keys().Storage().Decrypt(cursor, cursorContext(caller))
	return acl.Key(bytes.TrimRight(padded, "\x00")), err
}

// cursorContext starts as none of the store's does, whose cipher this is too.
func cursorContext(caller guard.Caller) []byte { return []byte("listing cursor of " + caller.Name) }

func blur(ctx context.Context, started time.Time) {
	fanout.Sleep(ctx, blurStep-time.Since(started)%blurStep)
}

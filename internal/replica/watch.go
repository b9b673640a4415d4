package replica

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"math"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// A poll that is held takes one of the transport's handlers, of which an identity has
	// 256, and all together 2,048. Past these limits it is answered at once.
	maxHeldPerIdentity = 64
	maxHeld            = 1024
	// No one user of a gateway may take all of its polls.
	maxHeldPerGateway, maxHeldPerDelegator = 128, 16
	// A held poll looks at others' changes no more often than this.
	pollRest = 10 * time.Millisecond
)

// Watch answers one poll, as soon as there is a change that the caller may read. No
// other change makes it answer sooner.
func (c *Changes) Watch(ctx context.Context, caller guard.Caller, request *wire.WatchRequest) (*wire.WatchReply, error) {
	r, started := c.replica, time.Now()
	prefix, err := acl.ParsePrefix(request.GetPrefix())
	if err != nil {
		return nil, r.View.Judge(caller.Name, wire.ErrMalformed)
	}
	state, err := r.View.Reach(ctx, request.GetLedgerIndex(), caller.Name)
	if err != nil {
		return nil, err
	}
	event, err := r.Guard.Require(ctx, caller, engine.Facts{Action: engine.Watch, Key: acl.Key(prefix), Grants: state.Grants(acl.Key(prefix))})
	if err = cmp.Or(err, r.Counts(state), r.Guard.Audit.Err()); err != nil {
		return nil, err
	}
	reply := &wire.WatchReply{Stream: c.streamOf(caller, prefix), ThroughNanos: request.GetAfterNanos()}
	if bytes.Equal(reply.GetStream(), request.GetStream()) {
		err = c.poll(ctx, caller, prefix, started, reply)
	} else {
		reply.ThroughNanos, err = int64(c.ring.After(math.MaxInt64).Through), r.Guard.Audit.Append(event)
	}
	// Last, so that the caller hears of every layout under which the changes were stored.
	state = r.View.State()
	reply.LedgerIndex = state.Head().Index
	return reply, cmp.Or(err, r.Counts(state))
}

// streamOf cannot be guessed, so nobody watches a prefix without an event in the audit log.
func (c *Changes) streamOf(caller guard.Caller, prefix acl.Prefix) []byte {
	mac := hmac.New(sha256.New, []byte(c.secret))
	mac.Write([]byte(string(caller.Name) + " " + caller.Agency().Proof.ID().String() + string(prefix)))
	return mac.Sum(nil)[:wire.StreamSize]
}

func (c *Changes) poll(ctx context.Context, caller guard.Caller, prefix acl.Prefix, started time.Time, reply *wire.WatchReply) error {
	var hold time.Duration
	if limits := holdLimits(caller); c.enter(limits) {
		defer c.leave(limits)
		hold = wire.WatchHold
	}
	held, release := context.WithDeadline(ctx, started.Add(hold))
	defer release()
	_, outdated := c.replica.View.Watch()
	for last := hold == 0; ; {
		looked := time.Since(started)
		grown, err := c.collect(ctx, caller, prefix, reply)
		if reply.HeldNanos = int64(looked); err != nil || len(reply.GetChanges()) > 0 {
			return err
		}
		if last {
			blur(ctx, started)
			return nil
		}
		select {
		case <-grown:
			fanout.Sleep(held, pollRest-(time.Since(started)-looked))
		case <-outdated:
			last = true
		case <-held.Done():
			last = true
		}
	}
}

// collect adds to reply what the caller may see of the changes after its ThroughNanos.
func (c *Changes) collect(ctx context.Context, caller guard.Caller, prefix acl.Prefix, reply *wire.WatchReply) (grown <-chan struct{}, _ error) {
	release, err := c.turns.take(ctx, caller.Payer().Name)
	if err != nil {
		return nil, err
	}
	defer release()
	tail := c.ring.After(time.Duration(reply.GetThroughNanos()))
	reply.ThroughNanos, reply.Gap = int64(tail.Through), reply.GetGap() || tail.Gap
	room := pageBytes
	for _, entry := range tail.Entries {
		n := entry.Change
		if !strings.HasPrefix(string(n.key), string(prefix)) {
			continue
		}
		if told, err := c.mayTell(ctx, caller, n); err != nil {
			return nil, err
		} else if !told {
			continue
		}
		change := &wire.Change{Record: &wire.Record{}, Expired: n.expired}
		if err := proto.Unmarshal(n.value, change.Record); err != nil {
			return nil, err
		}
		reply.Changes, room = append(reply.Changes, change), room-proto.Size(change)
		if room <= 0 || len(reply.GetChanges()) == wire.MaxPage {
			reply.ThroughNanos, reply.More = int64(entry.At), true
			break
		}
	}
	return tail.Grown, nil
}

// mayTell reports whether the caller could read the value then, and still may.
func (c *Changes) mayTell(ctx context.Context, caller guard.Caller, n notice) (_ bool, failure error) {
	r, key := c.replica, n.key
	reads := func(list acl.List, grants []acl.Grant) bool {
		decision, err := r.Guard.Decide(ctx, caller, engine.Facts{Action: engine.Read, Key: key, List: list, Grants: grants})
		failure = cmp.Or(failure, err)
		return decision.Allow
	}
	if !reads(n.list.List(), n.grants) || n.formerList != nil && reads(*n.formerList, n.grants) {
		return false, failure
	}
	list, err := r.Store.Get(key, wire.Register_REGISTER_ACCESS, 0)
	if err != nil {
		return false, err
	}
	allowed := reads(list.List(), r.View.State().Grants(key))
	return allowed, failure
}

// holdLimits returns whom a held poll counts against, and how many each may have.
func holdLimits(caller guard.Caller) map[pki.Name]int {
	if user := caller.Payer().Name; user != caller.Name {
		return map[pki.Name]int{caller.Name: maxHeldPerGateway, user: maxHeldPerDelegator}
	}
	return map[pki.Name]int{caller.Name: maxHeldPerIdentity}
}

func (c *Changes) enter(limits map[pki.Name]int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for name, limit := range limits {
		if c.total == maxHeld || c.waiting[name] >= limit {
			return false
		}
	}
	c.total++
	for name := range limits {
		c.waiting[name]++
	}
	return true
}

func (c *Changes) leave(limits map[pki.Name]int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.total--
	for name := range limits {
		if c.waiting[name]--; c.waiting[name] == 0 {
			delete(c.waiting, name)
		}
	}
}

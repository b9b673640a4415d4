package listing

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// Of the next so many keys, those in dispute are read at once.
const readAhead = 16

// read is a quorum read of a key in dispute. Its results stand once done is closed.
type read struct {
	cancel context.CancelFunc
	done   chan struct{}
	value  *record.Record
	listed bool
	err    error
}

// settle decides on the first of keys, by the pages or by a read, whichever can first.
// So a replica that stalls reads is overtaken by the page of a slower, honest one.
func (a *attempt) settle(ctx context.Context, keys []acl.Key) (_ Found, listed bool, _ error) {
	key := keys[0]
	defer a.endRead(key)
	for {
		if shown, agreed := a.agreement(key); agreed {
			if len(shown) == 0 || shown[0].item.GetValue() == nil {
				return Found{Key: key}, a.Bare && len(shown) > 0, nil
			}
			// By this clock it may have expired, and then only a read tells whether it has a list.
			if value := a.verify(key, shown); value.Live(time.Now()) {
				return Found{key, value}, true, nil
			}
		}
		r := a.startRead(ctx, key)
		select {
		case <-r.done:
			return Found{key, r.value}, r.listed, r.err
		default:
		}
		for _, later := range keys[1:] {
			if _, agreed := a.agreement(later); !agreed {
				a.startRead(ctx, later)
			}
		}
		if err := a.await(ctx, r.done); err != nil {
			return Found{}, false, err
		}
	}
}

func (a *attempt) agreement(key acl.Key) ([]showing, bool) {
	return a.merge.agreement(key, a.state.Groups(overlay.PartitionOf(string(key))))
}

// verify returns the first copy of a header whose signature holds.
func (a *attempt) verify(key acl.Key, shown []showing) *record.Record {
	for _, one := range shown {
		value, err := record.VerifyIn(a.view.State(), key, wire.Register_REGISTER_VALUE, one.item.GetValue())
		if a.view.Judge(one.peer, err) == nil {
			return value
		}
	}
	return nil
}

func (a *attempt) startRead(ctx context.Context, key acl.Key) *read {
	if r := a.reads[key]; r != nil {
		return r
	}
	ctx, cancel := context.WithCancel(ctx)
	r := &read{cancel: cancel, done: make(chan struct{})}
	a.reads[key] = r
	a.running.Go(func() {
		defer close(r.done)
		op := a.reader.Begin(key)
		op.Hearsay = true
		switch value, err := op.Read(ctx, false); {
		case err == nil:
			r.value, r.listed = value.WithoutBody(), value.Live(time.Now()) || a.Bare && !op.List().Empty()
		case !errors.Is(err, fault.Denied):
			r.err = fmt.Errorf("read %q: %w", key, err)
		}
	})
	return r
}

func (a *attempt) endRead(key acl.Key) {
	if r := a.reads[key]; r != nil {
		r.cancel()
		delete(a.reads, key)
	}
}

package client

import (
	"context"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/watch"
	"example.com/orthant/internal/wire"
)

// How often a watch looks whether its client is closing.
const closingInterval = 50 * time.Millisecond

// EventType says what has happened to a key.
type EventType string

// The types of event.
const (
	EventPut    EventType = "put"    // it has a new value, or its list has come to admit the caller
	EventDelete EventType = "delete" // its value was deleted
	EventExpire EventType = "expire" // its value's time ran out
	// EventResync has no key. Events may have been missed, so list the prefix again.
	EventResync EventType = "resync"
)

// Event is a change of one key, checked against its writer's signature.
type Event struct {
	Type    EventType
	Key     string
	Version string // of the value, or for a deletion of the record that it leaves
}

// Watcher is a running watch. It is safe for concurrent use.
type Watcher struct{ watch *watch.Watch }

// Watch follows the keys that start with prefix, for as long as the caller may read them.
// It returns once the watch is established, so a [Client.List] after it and the events
// together miss nothing. ctx bounds only that; the watch runs until it or the client is
// closed, and rides out failures and changes of layout.
//
// A key's events come in order. Each acknowledged change is followed by its event, by a
// later one of its key, or by [EventResync]. That also takes the place of the waiting
// events when there are more than 4,096.
func (c *Client) Watch(ctx context.Context, prefix string) (*Watcher, error) {
	parsed, err := acl.ParsePrefix(prefix)
	if err != nil {
		return nil, err
	}
	end, err := c.begin()
	if err != nil {
		return nil, err
	}
	ctx, cancel := patient(ctx)
	defer cancel()
	running, err := watch.Start(ctx, c.view, c.quorum, parsed)
	if err != nil {
		end()
		return nil, err
	}
	go func() {
		defer end()
		running.Stop(c.awaitClosing(running.Done()))
	}()
	// Only now is the ledger known to be fresh enough to say that a name is not in it.
	if err := c.checkOwner(parsed.Owner()); err != nil {
		running.Stop(err)
		return nil, err
	}
	return &Watcher{running}, nil
}

// awaitClosing fails once Close has been called, unless done comes first.
func (c *Client) awaitClosing(done <-chan struct{}) error {
	for {
		select {
		case <-done:
			return nil
		case <-time.After(closingInterval):
		}
		end, err := c.begin()
		if err != nil {
			return err
		}
		end()
	}
}

// Next waits for an event. If ctx ends first, it returns ctx's error and the watch goes
// on. Any other error is final: the watch was closed, or the peers refuse the caller.
func (w *Watcher) Next(ctx context.Context) (Event, error) {
	e, err := w.watch.Next(ctx)
	if err != nil {
		return Event{}, err
	}
	if e.Record == nil {
		return Event{Type: EventResync}, nil
	}
	event := Event{Type: EventPut, Key: string(e.Record.Key), Version: e.Record.Version()}
	if e.Expired {
		event.Type = EventExpire
	} else if e.Record.Kind == wire.Kind_KIND_TOMBSTONE {
		event.Type = EventDelete
	}
	return event, nil
}

// Close ends the watch.
func (w *Watcher) Close() { w.watch.Stop(fault.Other.Errorf("the watch is closed")) }

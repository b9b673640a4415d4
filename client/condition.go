package client

import (
	"context"
	"errors"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
)

// A condition that still holds after a race was lost, as when a deletion replaces a
// deletion, is tried again this often.
const maxSwaps = 32

// condition says why a key's value, which is nil if there is none, may not be replaced.
type condition func(live *record.Record) error

func conditionOf(key acl.Key, options *PutOptions) condition {
	switch {
	case options.IfAbsent:
		return absent(key)
	case options.IfVersion != "":
		return atVersion(key, options.IfVersion)
	}
	return nil
}

func absent(key acl.Key) condition {
	return func(live *record.Record) error {
		if live != nil {
			return fault.Conflict.Errorf("%q already has a value, of version %s", key, live.Version())
		}
		return nil
	}
}

func atVersion(key acl.Key, version string) condition {
	return func(live *record.Record) error {
		switch {
		case live == nil:
			return fault.Conflict.Errorf("%q has no value, so none of version %.64q", key, version)
		case live.Version() != version:
			return fault.Conflict.Errorf("%q is at version %s, not %.64q", key, live.Version(), version)
		}
		return nil
	}
}

// read returns the key's value register, if that meets the condition.
func (check condition) read(ctx context.Context, op *quorum.Operation) (*record.Record, error) {
	held, err := op.Read(ctx, false)
	switch {
	case err != nil:
		return nil, err
	case held.Live(time.Now()):
		return held, check(held)
	}
	return held, check(nil)
}

// successor makes the record that is to follow held.
type successor func(held *record.Record) (record.Draft, announcement, error)

// swap replaces a value that meets the condition, with nothing in between.
func (c *Client) swap(ctx context.Context, op *quorum.Operation, check condition, next successor) (*record.Record, error) {
	for range maxSwaps {
		held, err := check.read(ctx, op)
		if err != nil {
			return nil, err
		}
		draft, announce, err := next(held)
		if err != nil {
			return nil, err
		}
		if written, err := c.succeed(ctx, op, held, draft, announce); !errors.Is(err, quorum.ErrLost) {
			return written, err
		}
	}
	return nil, errBusy
}

var errBusy = fault.Unavailable.Errorf("nothing was stored, since other writes kept coming first")

// succeed makes draft the successor of held, or fails with [quorum.ErrLost].
func (c *Client) succeed(ctx context.Context, op *quorum.Operation, held *record.Record, draft record.Draft, announce announcement) (*record.Record, error) {
	draft.Agency = op.Agency()
	candidate, err := record.Nominate(c.view.Self(), draft, held, time.Now())
	if err == nil {
		err = c.clearWay(ctx, candidate.Stamp(), announce)
	}
	if err != nil {
		return nil, err
	}
	return op.Swap(ctx, held, candidate)
}

package cluster

import (
	"cmp"
	"context"
	"errors"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Trace sends a probe from one peer to another, and returns the peers that it crossed.
func (v *View) Trace(ctx context.Context, from, to pki.Name) ([]pki.Name, error) {
	if err := v.Pull(ctx, from); err != nil || from == to {
		return []pki.Name{from}, err
	}
	var failure error
	for attempt := 0; attempt < circuitAttempts && ctx.Err() == nil; attempt++ {
		path := v.route(from, to, attempt == 0, nil)
		if path == nil {
			break
		}
		if failure = v.probe(ctx, path); failure == nil {
			return path, nil
		}
	}
	return nil, fault.Unavailable.Errorf("no route from %s to %s: %w", from, to, cmp.Or(failure, ctx.Err(), errors.New("one of them has failed")))
}

func (v *View) probe(ctx context.Context, path []pki.Name) error {
	start, err := v.session(ctx, path[0])
	if err != nil {
		return err
	}
	session, err := v.extend(ctx, start, path)
	if err != nil {
		return err
	}
	defer session.Close()
	return v.ping(ctx, session)
}

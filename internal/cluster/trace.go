package cluster

import (
	"context"
	"fmt"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Trace sends a probe from one peer to another, and returns the peers that it crossed.
// It keeps trying until ctx ends.
func (v *View) Trace(ctx context.Context, from, to pki.Name) ([]pki.Name, error) {
	var backoff fanout.Backoff
	for {
		path := v.route(from, to, true, nil)
		if path == nil {
			return nil, fault.Unavailable.Errorf("no route from %s to %s", from, to).WithHint("peer status shows which peers have failed")
		}
		err := v.probe(ctx, path)
		if err == nil {
			return path, nil
		}
		if fault.KindOf(err) != fault.Unavailable || !backoff.Wait(ctx, err) {
			return nil, fmt.Errorf("no route from %s to %s: %w", from, to, err)
		}
	}
}

func (v *View) probe(ctx context.Context, path []pki.Name) error {
	start, err := v.session(ctx, path[0])
	if err != nil {
		return err
	}
	if len(path) == 1 {
		return v.ping(ctx, start)
	}
	session, err := v.extend(ctx, start, path)
	if err != nil {
		return err
	}
	defer session.Close()
	return v.ping(ctx, session)
}

package witness

import (
	"bytes"
	"context"
	"crypto/sha256"
	"log/slog"
	"slices"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// KeepAttending has a gateway's log witnessed once a period, until ctx ends.
func KeepAttending(ctx context.Context, view *cluster.View, log *slog.Logger) {
	for failed := false; ctx.Err() == nil; fanout.Sleep(ctx, gatewayPeriod) {
		err := attend(ctx, view)
		if err != nil && !failed && ctx.Err() == nil {
			log.Warn("no peer witnesses the audit log", "error", err)
		}
		failed = err != nil
	}
}

// attend asks the same few peers each time, and others for those that fail.
func attend(ctx context.Context, view *cluster.View) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*gatewayPeriod)
	defer cancel()
	rank := func(peer pki.Name) []byte {
		sum := sha256.Sum256([]byte(view.Name() + "/" + peer))
		return sum[:]
	}
	peers := view.State().Linked()
	slices.SortFunc(peers, func(a, b pki.Name) int { return bytes.Compare(rank(a), rank(b)) })
	witnesses := 0
	for answer := range fanout.Ask(ctx, fanout.Plan{Peers: peers, Eager: gatewayWitnesses, Patience: gatewayPeriod}, func(ctx context.Context, peer pki.Name) (struct{}, error) {
		return struct{}{}, view.Call(ctx, peer, transport.Data, wire.MethodAttend, &wire.Empty{}, &wire.Empty{})
	}) {
		if answer.Err != nil {
			err = answer.Err
		} else if witnesses++; witnesses == gatewayWitnesses {
			break
		}
	}
	if witnesses > 0 {
		return nil
	}
	return err
}

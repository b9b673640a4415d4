package cluster

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
)

// MaxIntroductions is how many identities the CA hands over for one report.
const MaxIntroductions = 32

// Report brings the CA's mirror up to date, and returns identities that it has
// enrolled and the ledger lacks.
func (v *View) Report(ctx context.Context) ([]*wire.Introduction, error) {
	// The first report carries no block, and finds out where the CA stands.
	reached := v.State().Head().Wire()
	for first := true; ; first = false {
		news, err := v.Answer(&wire.SyncRequest{Head: reached})
		if err != nil {
			return nil, err
		}
		var receipt wire.Receipt
		if err := v.callCA(ctx, wire.RouteReport, news, &receipt); err != nil {
			return nil, err
		}
		index := receipt.GetHead().GetIndex()
		if index >= news.GetHead().GetIndex() || !first && index <= reached.GetIndex() {
			return receipt.GetIntroductions(), nil
		}
		reached = receipt.GetHead()
	}
}

// KeepReporting has a coordinator report once a period and whenever the ledger has
// grown, and submit the identities that it gets back, until ctx ends.
func (v *View) KeepReporting(ctx context.Context, period time.Duration, log *slog.Logger) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	var last error
	for {
		state, outdated := v.Watch()
		if v.config.CA != nil && state.Coordinates(v.Name()) {
			introductions, err := v.Report(ctx)
			switch {
			case errors.Is(err, fault.Unverified) && !errors.Is(last, fault.Unverified):
				log.Error("the ca holds another ledger", "error", err,
					"hint", "if this peer was bootstrapped by mistake, delete its data directory and start it with --join")
			case err != nil && last == nil && ctx.Err() == nil:
				log.Warn("cannot report to the ca", "error", err)
			}
			last = err
			if err := v.introduceAll(ctx, introductions); err != nil && ctx.Err() == nil {
				log.Warn("cannot add enrolled identities to the ledger", "error", err)
			}
		}
		select {
		case <-ticker.C:
		case <-outdated:
		case <-ctx.Done():
			return
		}
	}
}

func (v *View) introduceAll(ctx context.Context, introductions []*wire.Introduction) error {
	ctx, cancel := context.WithTimeout(ctx, 2*offerTimeout)
	defer cancel()
	failures := make([]error, min(len(introductions), MaxIntroductions))
	var submissions sync.WaitGroup
	for i, introduction := range introductions[:len(failures)] {
		submissions.Go(func() {
			failures[i] = v.Submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
				return state.Towards(v.Self().Trust(), introduction)
			})
		})
	}
	submissions.Wait()
	return errors.Join(failures...)
}

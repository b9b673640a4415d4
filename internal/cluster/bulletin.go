package cluster

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// A longer bulletin takes a stream of its own. This is some 3,000 revocations.
	inlineBulletin = transport.MaxPipelined / 2
	// Between a failed call to the CA, or a failed entry, and the next.
	bulletinRetry = time.Second
	// For handing a bulletin to one link. Heartbeats try again.
	bulletinTimeout = 10 * time.Second
)

// Edition returns that of the view's bulletin.
func (v *View) Edition() uint64 { return uint64(v.Self().Trust().Bulletin().Edition) }

// LearnBulletin takes one unless it is outdated.
func (v *View) LearnBulletin(ctx context.Context, text string) error {
	if text == "" || v.config.Keeper == nil {
		return nil
	}
	if err := v.config.Keeper.Learn(ctx, text); !errors.Is(err, pki.ErrOutdated) {
		return err
	}
	return nil
}

// AnswerBulletin is a peer's half of [View.Level].
func (v *View) AnswerBulletin(ctx context.Context, caller pki.Name, lane transport.Lane, said *wire.Bulletin) (*wire.Bulletin, error) {
	if said.GetEdition() > v.Edition() {
		if err := v.Judge(caller, v.LearnBulletin(ctx, said.GetText())); err != nil {
			return nil, err
		}
		if said.GetText() != "" && v.config.Keeper != nil && said.GetEdition() > v.Edition() {
			return nil, fault.Conflict.Errorf("the revocation list is older than its sender says")
		}
	}
	trust := v.Self().Trust()
	reply := &wire.Bulletin{Edition: uint64(trust.Bulletin().Edition)}
	if reply.GetEdition() > said.GetEdition() && (lane == transport.Bulk || len(trust.BulletinPEM()) <= inlineBulletin) {
		reply.Text = trust.BulletinPEM()
	}
	return reply, nil
}

// Level gives the newer bulletin to both the view and a peer, whose edition is theirs.
func (v *View) Level(ctx context.Context, peer pki.Name, theirs uint64) error {
	return v.level(ctx, peer, theirs, func(lane transport.Lane, said, reply *wire.Bulletin) error {
		return v.Call(ctx, peer, lane, wire.MethodBulletin, said, reply)
	})
}

func (v *View) level(ctx context.Context, peer pki.Name, theirs uint64, swap func(lane transport.Lane, said, reply *wire.Bulletin) error) error {
	trust, lane := v.Self().Trust(), transport.Control
	said, reply := &wire.Bulletin{Edition: uint64(trust.Bulletin().Edition)}, &wire.Bulletin{}
	if theirs == said.GetEdition() || v.config.Keeper == nil {
		return nil
	}
	if theirs < said.GetEdition() {
		if said.Text = trust.BulletinPEM(); len(said.GetText()) > inlineBulletin {
			lane = transport.Bulk
		}
	}
	err := swap(lane, said, reply)
	if err == nil && reply.GetEdition() > said.GetEdition() && reply.GetText() == "" {
		err = swap(transport.Bulk, said, reply)
	}
	if err != nil || reply.GetEdition() <= v.Edition() {
		return err
	}
	return v.Judge(peer, v.LearnBulletin(ctx, reply.GetText()))
}

// levelCA takes the CA's bulletin if that is newer, and hands back one that the CA has lost.
func (v *View) levelCA(ctx context.Context, wait bool) error {
	patience := caPatience
	if wait {
		patience += wire.BulletinHold + wire.SlowTransfer(inlineBulletin)
	}
	trust, reply := v.Self().Trust(), &wire.Bulletin{}
	own := uint64(trust.Bulletin().Edition)
	if err := v.callCAWithin(ctx, patience, wire.RouteBulletin, &wire.Bulletin{Edition: own, Wait: wait}, reply); err != nil {
		return err
	}
	err := v.LearnBulletin(ctx, reply.GetText())
	if reply.GetEdition() >= own && !errors.Is(err, fault.Conflict) {
		return err
	}
	if err := v.callCAWithin(ctx, patience, wire.RouteBulletin, &wire.Bulletin{Edition: own, Text: trust.BulletinPEM()}, reply); err != nil {
		return err
	}
	return v.LearnBulletin(ctx, reply.GetText())
}

// FollowCA has a peer hear of each bulletin as it is published, until ctx ends.
func (v *View) FollowCA(ctx context.Context, log *slog.Logger) {
	for complained := false; v.config.CA != nil && ctx.Err() == nil; {
		started, before := time.Now(), v.Edition()
		err := v.levelCA(ctx, true)
		if err != nil && fault.KindOf(err) != fault.Unavailable && !complained {
			log.Warn("cannot follow the ca's revocations", "error", err, "hint", fault.Hint(err))
		}
		if complained = err != nil; v.Edition() == before {
			pause := max(bulletinRetry, fault.RetryAfter(err))
			fanout.Sleep(ctx, pause/2+rand.N(pause/2)-time.Since(started)) //nolint:gosec // it only keeps peers from asking in step
		}
	}
}

// KeepTelling has a peer hand each bulletin to all its links, until ctx ends. Each link does
// the same, so no peer can keep one from another, and no coordinator is needed.
func (v *View) KeepTelling(ctx context.Context) {
	var calls sync.WaitGroup
	defer calls.Wait()
	for told := v.Edition(); ctx.Err() == nil; {
		self, outdated := v.config.Keeper.Watch()
		if edition := uint64(self.Trust().Bulletin().Edition); edition > told {
			told = edition
			for _, peer := range v.State().Graph().Neighbours(v.Name()) {
				calls.Go(func() {
					ctx, cancel := context.WithTimeout(ctx, bulletinTimeout)
					defer cancel()
					_, _ = v.Exchange(ctx, peer, nil, nil) // heartbeats try again
				})
			}
		}
		select {
		case <-outdated:
		case <-ctx.Done():
		}
	}
}

// KeepEnacting has a coordinator put the bulletin's rotations and revocations in the ledger,
// until ctx ends. That moves a revoked peer's share, and lets a name have a new key.
func (v *View) KeepEnacting(ctx context.Context) {
	var enacted *pki.Trust
	for ctx.Err() == nil {
		self, renewed := v.config.Keeper.Watch()
		state, grown := v.Watch()
		if trust := self.Trust(); trust != enacted && state.Coordinates(v.Name()) {
			attempt, cancel := context.WithTimeout(ctx, 2*offerTimeout)
			err := v.Submit(attempt, func(state *ledger.State) (*wire.Entry, error) { return state.Lacks(trust, trust.RevokedKeys()...) })
			if cancel(); err != nil {
				fanout.Sleep(ctx, bulletinRetry)
				continue
			}
			enacted = trust
		}
		select {
		case <-renewed:
		case <-grown:
		case <-ctx.Done():
		}
	}
}

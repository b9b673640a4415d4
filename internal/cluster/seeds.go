package cluster

import (
	"context"
	"net"
	"time"

	"example.com/orthant/internal/discovery"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
)

// The head start of each seed, so that the first to work is usually the only one dialled.
const seedStagger = 50 * time.Millisecond

func (v *View) hasSeeds() bool { return len(v.config.Seeds) > 0 || v.config.LAN }

// MeetSeeds exchanges addresses with one of the seeds, if any answers.
func (v *View) MeetSeeds(ctx context.Context) {
	if v.hasSeeds() {
		ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
		defer cancel()
		_ = v.pullSeeds(ctx) // heartbeats try again while they go unanswered
	}
}

// pullSeeds learns from the first to answer of the seeds, or else of the peers on the LAN.
func (v *View) pullSeeds(ctx context.Context) (failure error) {
	if len(v.config.Seeds) > 0 {
		addresses, err := discovery.Expand(ctx, net.DefaultResolver, v.config.Seeds)
		if failure = err; err == nil {
			failure = v.pullAny(ctx, addresses)
		}
		if failure == nil || !v.config.LAN {
			return failure
		}
	}
	addresses, err := discovery.Browse(ctx, v.State().Trust().ID().String())
	if err == nil && v.pullAny(ctx, addresses) == nil {
		return nil
	}
	// Anyone on the LAN can answer, so a refusal by what it names says nothing.
	return MoreTelling(failure, MoreTelling(err, fault.Unavailable.Errorf("no peer that was found on the lan answers")))
}

func (v *View) pullAny(ctx context.Context, addresses []string) (failure error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan error, len(addresses))
	for i, address := range addresses {
		go func() {
			fanout.Sleep(ctx, time.Duration(i)*seedStagger)
			results <- v.pullAddress(ctx, address)
		}()
	}
	for range addresses {
		err := <-results
		if err == nil {
			return nil
		}
		failure = MoreTelling(failure, err)
	}
	return failure
}

func (v *View) pullAddress(ctx context.Context, address string) error {
	if err := ctx.Err(); err != nil {
		return fault.Unavailable.Errorf("no answer from %s: %w", address, err)
	}
	session, err := v.dial(ctx, address, "")
	if err != nil {
		return err
	}
	if session.Peer().Name == v.Name() && v.config.Local != nil {
		return fault.Unavailable.Errorf("%s is this peer's own address", address)
	}
	if err := v.pullSession(ctx, session); err != nil {
		return err
	}
	// It may be the only peer in reach, and not at the address that it advertises.
	v.keepDoor(session)
	v.seed.Store(session)
	return nil
}

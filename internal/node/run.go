package node

import (
	"context"
	"errors"
	"sync"

	"example.com/orthant/internal/discovery"
)

// Run serves until ctx ends or the peer has left the cluster, and then returns nil. It
// fails if the peer cannot enter, or is removed. Either way it closes the node.
func (n *Node) Run(ctx context.Context) error {
	var loops sync.WaitGroup
	running, stop := context.WithCancel(ctx)
	err := n.run(running, &loops)
	if ctx.Err() != nil {
		err = nil
	}
	stop()
	loops.Wait()
	return errors.Join(err, n.close())
}

func (n *Node) run(ctx context.Context, loops *sync.WaitGroup) error {
	// Entering may take longer than a certificate lasts.
	loops.Go(func() { n.keeper.Run(ctx, n.log) })
	logged, err := n.enter(ctx)
	if err != nil {
		return err
	}
	n.changes.Begin()
	n.serving.Store(true)
	n.log.Info("peer is serving", "name", n.view.Name(), "listen", n.config.Conn.LocalAddr().String(), "advertise", n.config.Advertise)
	ended := make(chan error, 3)
	for _, loop := range []func(context.Context){
		n.announceOnLAN, n.view.Follow, n.view.KeepBroadcasting, n.beat, n.keepStanding, n.watchSpace, n.mendDamage,
		n.repairer.Reclaim, n.changes.NoteExpiries, n.view.KeepTelling, n.view.KeepEnacting,
		n.keepScores, n.keepOpining, n.followSanctions, n.checker.Run,
		func(ctx context.Context) { n.view.FollowCA(ctx, n.log) },
		func(ctx context.Context) { ended <- n.watchCredential(ctx) },
		func(ctx context.Context) { n.view.KeepReporting(ctx, n.config.Heartbeat, n.log) },
		func(ctx context.Context) { n.witness.Run(ctx, n.config.Heartbeat) },
		func(ctx context.Context) { n.trail.KeepTending(ctx, n.State, n.log) },
		func(ctx context.Context) { n.logLedger(ctx, logged) },
		func(ctx context.Context) { n.repairer.Reconcile(ctx, n.config.RepairInterval) },
		func(ctx context.Context) { n.repairer.Scrub(ctx, n.config.ScrubInterval) },
		func(ctx context.Context) {
			if err := n.takeSeat(ctx); err != nil {
				ended <- err
			}
		},
	} {
		loops.Go(func() { loop(ctx) })
	}
	n.awaitMarks(ctx)
	loops.Go(func() { n.coordinator.Run(ctx) })
	loops.Go(func() { ended <- n.followLayouts(ctx) })
	return <-ended
}

func (n *Node) announceOnLAN(ctx context.Context) {
	if !n.config.LAN {
		return
	}
	err := discovery.Announce(ctx, n.State().Trust().ID().String(), n.view.Name(), n.config.Advertise)
	if err != nil && ctx.Err() == nil {
		n.log.Warn("cannot be found on the lan", "error", err)
	}
}

// signal wakes one loop, however often it is raised meanwhile.
type signal chan struct{}

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

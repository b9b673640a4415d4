package node

import (
	"context"
	"errors"
	"sync"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
)

// Entering is retried for as long as it takes, with a line in the log this often.
const attemptTimeout = 10 * time.Second

// enter finds or founds the ledger. It returns the last block from before this peer's time.
func (n *Node) enter(ctx context.Context) (history uint64, err error) {
	if !n.State().IsMember(n.view.Name()) {
		if err := n.dismissal(n.State()); err != nil {
			return 0, err
		}
		if err := n.findCluster(ctx); err != nil {
			return 0, err
		}
	}
	switch state := n.State(); {
	case !state.Founded():
		return 0, n.found(ctx)
	case n.config.Bootstrap && !state.IsMember(n.view.Name()):
		return 0, fault.Invalid.Errorf("the cluster has already been founded").
			WithHint("only the first peer takes --bootstrap; give the others --join")
	default:
		return state.Head().Index, nil
	}
}

func (n *Node) findCluster(ctx context.Context) error {
	if n.config.Bootstrap {
		if err := n.view.PullCA(ctx); err != nil {
			n.log.Warn("cannot ask the ca whether the cluster exists", "error", err)
		}
		return ctx.Err()
	}
	connect := n.view.Connect
	seeded := len(n.config.Join) > 0 || n.config.LAN
	if seeded {
		connect = func(ctx context.Context) error { return n.persist(ctx, "reach the cluster", n.view.Connect) }
	}
	if err := connect(ctx); err != nil {
		if !seeded && errors.Is(err, fault.Unavailable) {
			return fault.Invalid.Errorf("%w", err).WithHint("give a running peer with --join ADDR; only a new cluster's first peer takes --bootstrap")
		}
		return err
	}
	_ = n.view.Refresh(ctx) // if none answers now, taking a seat waits for one
	return nil
}

func (n *Node) found(ctx context.Context) error {
	block, err := ledger.Found(n.Credential(), n.config.founding(n.incarnation.name()))
	if err != nil {
		return err
	}
	if err := n.view.Append(ctx, block); err != nil {
		return err
	}
	if err := n.view.Advertise(ctx, n.config.Credential, n.config.Advertise, time.Now()); err != nil {
		return err
	}
	// Another peer may have founded a ledger in the same moment, and the CA says which counts.
	if _, err := n.view.Report(ctx); errors.Is(err, fault.Unverified) {
		return err
	}
	return nil
}

// takeSeat tells the cluster where the peer listens, and joins unless it has.
func (n *Node) takeSeat(ctx context.Context) error {
	if err := n.persist(ctx, "enter the ledger", n.view.Introduce); err != nil {
		return err
	}
	if err := n.view.Advertise(ctx, n.config.Credential, n.config.Advertise, time.Now()); err != nil {
		return err
	}
	self := n.view.Name()
	if n.State().IsMember(self) {
		n.findMovedPeers(ctx)
	}
	err := n.persist(ctx, "join", func(ctx context.Context) error {
		return n.view.Submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
			if state.IsMember(self) {
				return nil, nil
			}
			return state.Join(n.config.Credential, n.config.Vertex, n.incarnation.name())
		})
	})
	n.view.Announce(n.State().Head().Index)
	return err
}

// findMovedPeers lets a cluster restart with every address changed. Each step is
// one more way to meet, and none has to work.
func (n *Node) findMovedPeers(ctx context.Context) {
	var steps sync.WaitGroup
	defer steps.Wait()
	steps.Go(func() { n.view.MeetSeeds(ctx) })
	_, _ = n.view.Report(ctx)
	_ = n.view.PullCA(ctx)
}

// persist tries again for as long as the cluster is unavailable.
func (n *Node) persist(ctx context.Context, goal string, try func(context.Context) error) error {
	var backoff fanout.Backoff
	for complained := time.Now(); ; {
		attempt, cancel := context.WithTimeout(ctx, attemptTimeout)
		err := try(attempt)
		cancel()
		if err == nil || fault.KindOf(err) != fault.Unavailable || !backoff.Wait(ctx, err) {
			return err
		}
		if time.Since(complained) >= attemptTimeout/2 {
			n.log.Warn("still trying to "+goal, "error", err, "hint", fault.Hint(err))
			complained = time.Now()
		}
	}
}

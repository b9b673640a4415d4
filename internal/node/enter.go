package node

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"time"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
)

const (
	// It lies among the records and is made before the peer joins, so a member
	// without it has lost them.
	memberFile = "MEMBER"
	// Entering is retried for as long as it takes, with a line in the log this often.
	attemptTimeout = 10 * time.Second
)

func (n *Node) isMember(state *ledger.State) bool {
	return slices.Contains(state.Peers(), n.view.Name())
}

// enter finds or founds the ledger, and makes sure that the peer may serve from
// this directory. It returns the last block from before this peer's time.
func (n *Node) enter(ctx context.Context) (history uint64, err error) {
	marker := n.path(storeDir, memberFile)
	_, err = os.Stat(marker)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, err
	}
	marked := err == nil
	if !n.isMember(n.State()) {
		if err := n.findCluster(ctx); err != nil {
			return 0, err
		}
	}
	state := n.State()
	switch {
	case n.isMember(state) && marked:
		return state.Head().Index, nil
	case n.isMember(state):
		// It would tell readers in good faith that their keys do not exist.
		return 0, fault.Other.Errorf("%s is a member of the cluster, but its records are gone from %s", n.view.Name(), n.path()).
			WithHint("put the directory back as it was when the peer last stopped")
	case n.config.Bootstrap && state.Founded():
		return 0, fault.Invalid.Errorf("the cluster has already been founded, by %s", state.Peers()[0]).
			WithHint("only the first peer takes --bootstrap; give the others --join")
	}
	if err := disk.Replace(marker, nil, disk.Public); err != nil || state.Founded() {
		return state.Head().Index, err
	}
	return 0, n.found(ctx)
}

func (n *Node) findCluster(ctx context.Context) error {
	if n.config.Bootstrap {
		if err := n.view.PullCA(ctx); err != nil {
			n.log.Warn("cannot ask the ca whether the cluster exists", "error", err)
		}
		return ctx.Err()
	}
	connect := n.view.Connect
	if len(n.config.Join) > 0 {
		connect = func(ctx context.Context) error { return n.persist(ctx, "reach the cluster", n.view.Connect) }
	}
	if err := connect(ctx); err != nil {
		if len(n.config.Join) == 0 && errors.Is(err, fault.Unavailable) {
			return fault.Invalid.Errorf("%w", err).WithHint("start a cluster's first peer with --bootstrap, and the others with --join ADDR")
		}
		return err
	}
	_ = n.view.Refresh(ctx) // if none answers now, taking a seat waits for one
	return nil
}

func (n *Node) found(ctx context.Context) error {
	block, err := ledger.Found(n.config.Credential, n.config.founding())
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
	n.view.Spread(ctx)
	if n.isMember(n.State()) {
		n.findMovedPeers(ctx)
		return nil
	}
	return n.persist(ctx, "join", func(ctx context.Context) error {
		return n.view.Submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
			if n.isMember(state) {
				return nil, nil
			}
			return state.Join(n.config.Credential, n.config.Vertex)
		})
	})
}

// findMovedPeers lets a cluster restart with every address changed. Each step is
// one more way to meet, and none has to work.
func (n *Node) findMovedPeers(ctx context.Context) {
	_, _ = n.view.Report(ctx)
	_ = n.view.PullCA(ctx)
	_ = n.view.Refresh(ctx)
	n.view.Spread(ctx)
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
			n.log.Warn("still trying to "+goal, "error", err)
			complained = time.Now()
		}
	}
}

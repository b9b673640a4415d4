package client

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// How often a client asks whether a peer has gone.
const departurePoll = 200 * time.Millisecond

// Settings are an admin's choices for the whole cluster.
type Settings struct {
	Replicas        int           // copies of each key, from 1 to 16, as far as there are peers
	RepairDelay     time.Duration // how long a failed peer keeps its share
	PeersPerAddress int           // for one IPv4 address or IPv6 /64
	JoinsPerMinute  int
	LimitLoopback   bool          // PeersPerAddress holds for loopback too
	CleanupDelay    time.Duration // how long unused chunks are kept, at least a second

	CallsPerSecond   int            // of one identity that is not a peer, at each peer
	BytesPerSecond   int64          // likewise, both ways together
	EntriesPerMinute int            // that one identity adds to the ledger; each KiB counts as one more
	Quota            int64          // bytes under one owner's name, on each peer
	Denied           []netip.Prefix // peers and the CA take no connection from these networks

	AuditMaxAge  time.Duration // of the events in each audit log; zero for the default
	AuditMaxSize int64         // of each log on disk, in bytes; likewise
}

func settingsIn(state *ledger.State) Settings {
	settings := Settings(state.Settings())
	settings.Denied = slices.Clone(settings.Denied)
	return settings
}

// Settings returns them as the client last heard, without asking a peer.
func (c *Client) Settings() Settings { return settingsIn(c.view.State()) }

// onCluster runs an operation on a ledger that has just been refreshed.
func (c *Client) onCluster(ctx context.Context, run func(context.Context) error) error {
	end, err := c.begin()
	if err != nil {
		return err
	}
	defer end()
	if err := c.refresh(ctx); err != nil {
		return err
	}
	return run(ctx)
}

func (c *Client) refresh(ctx context.Context) error {
	ctx, cancel := patient(ctx)
	defer cancel()
	var backoff fanout.Backoff
	for {
		if err := c.view.Refresh(ctx); !errors.Is(err, fault.Unavailable) || !backoff.Wait(ctx, err) {
			return err
		}
	}
}

func (c *Client) member(name string) (pki.Name, error) {
	peer, err := pki.ParseName(name)
	if err == nil && !c.view.State().IsMember(peer) {
		err = fault.Invalid.Errorf("%s is not a member of the cluster", peer).WithHint("peer status lists the members")
	}
	return peer, err
}

func (c *Client) submit(ctx context.Context, goal func(*ledger.State) (*wire.Entry, error)) error {
	ctx, cancel := patient(ctx)
	defer cancel()
	if err := c.introduce(ctx); err != nil {
		return err
	}
	return c.view.Submit(ctx, goal)
}

// Configure changes the cluster's settings, which only an admin may. It may call edit
// more than once. A change of Replicas goes on after it returns: see [Client.Status].
func (c *Client) Configure(ctx context.Context, edit func(*Settings)) error {
	return c.onCluster(ctx, func(ctx context.Context) error {
		before := c.view.State().Sequence(c.view.Name())
		return c.submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
			settings := settingsIn(state)
			// Only a new statement shows that the state is not an old one which happens to agree.
			if edit(&settings); state.Settings().Equal(ledger.Settings(settings)) && state.Sequence(c.view.Name()) > before {
				return nil, nil
			}
			return state.Configure(c.view.Self(), ledger.Settings(settings))
		})
	})
}

// Leave has a peer hand its share over and stop, which that peer or an admin may. It
// returns when the peer is no longer a member, however long the copying takes. If ctx
// ends sooner, the peer still leaves.
func (c *Client) Leave(ctx context.Context, name string) error {
	return c.dismiss(ctx, name, ledger.Leaving, (*ledger.State).Leave)
}

// Remove shuts a peer out at once and for good, which only an admin may. Its share is
// made again from the other copies. It returns as [Client.Leave] does.
func (c *Client) Remove(ctx context.Context, name string) error {
	return c.dismiss(ctx, name, ledger.Removed, (*ledger.State).Remove)
}

// dismissal signs the entry that has a peer go.
type dismissal func(*ledger.State, *pki.Credential, pki.Name) (*wire.Entry, error)

func (c *Client) dismiss(ctx context.Context, name string, course ledger.Course, sign dismissal) error {
	return c.onCluster(ctx, func(ctx context.Context) error {
		peer, err := pki.ParseName(name)
		if err != nil {
			return err
		}
		err = c.submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
			if state.Standing(peer).Course >= course {
				return nil, nil
			}
			if standing := state.Standing(peer); course == ledger.Removed && len(state.Members()) > 1 && standing.Linked() && state.Stranded(peer) > state.Stranded() {
				return nil, fault.Invalid.Errorf("%s has copies that the cluster cannot do without", peer).
					WithHint("use peer cluster leave; if the peer is gone, wait until it is declared failed")
			}
			return sign(state, c.view.Self(), peer)
		})
		if err != nil {
			return err
		}
		return c.awaitDeparture(ctx, peer)
	})
}

func (c *Client) awaitDeparture(ctx context.Context, peer pki.Name) error {
	for state := c.view.State(); state.IsMember(peer) && state.Standing(peer).Course != ledger.Staying; state = c.view.State() {
		if state.Stranded() > 0 || state.Next() == nil {
			return fault.Unavailable.Errorf("%s is on its way out, but too few peers are up to take over its share", peer).
				WithHint("see peer status")
		}
		if !fanout.Sleep(ctx, departurePoll) {
			return fault.Unavailable.Errorf("%s is still on its way out, and that waits for %v: %w", peer, changeOf(state, nil).Awaits, ctx.Err()).
				WithHint("it goes on; a failed peer is waited for until its repair-delay has passed")
		}
		_ = c.view.Refresh(ctx) // the next round asks again
	}
	return nil
}

// Package spotcheck has a peer make sure that the others keep what they acknowledge.
//
// It asks a partner for fresh proof of a few records that both should hold. To lack one is
// no offence, since anyone may miss a write: the partner is handed the record. The offence is
// to lack a record that it has taken from this peer, or proved to it, in the same epoch.
// A peer that loses records honestly starts a new epoch before it answers again.
//
// A Checker is safe for concurrent use.
package spotcheck

import (
	"cmp"
	"context"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/replica"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

const (
	// So a few partners that stall cannot keep the others from being checked.
	checksAtOnce = 4
	checkTimeout = 30 * time.Second
	// Keys from complaints that wait for a partner's next check.
	maxLeads = 4
	// A partner that settles none of so many checks in a row is worth an operator's look.
	unsettledWarning = 30
)

// Checker does one peer's spot checks.
type Checker struct {
	*replica.Replica
	Interval time.Duration // between the checks of a normal partner
	Soon     time.Duration // after a failed one; shorter than the period that earns a good mark
	Log      *slog.Logger

	mu        sync.Mutex
	dossiers  map[pki.Name]*dossier
	layout    *ledger.Layout // that the dossiers are for
	lastLarge time.Time      // when a routine check last asked for a large body
}

// dossier is what the checker knows of one partner.
type dossier struct {
	partner  pki.Name
	shared   []overlay.Partition
	last     time.Time // when the last check ended
	busy     bool
	failed   bool      // the last check
	accused  bool      // since the last check began
	prompted time.Time // when a check last began for that
	reproach int       // as the ledger last had it
	leads    []acl.Key
	Tally

	receipts receipts // the running check's own
}

// Tally is how a partner's checks have gone.
type Tally struct {
	Passed    uint32
	Unsettled uint32 // since the last that it passed
}

// Tally returns that of a partner.
func (c *Checker) Tally(partner pki.Name) Tally {
	c.mu.Lock()
	defer c.mu.Unlock()
	if d := c.dossiers[partner]; d != nil {
		return d.Tally
	}
	return Tally{}
}

// Accuse has a partner checked soon and thoroughly, on key too unless that is empty.
func (c *Checker) Accuse(partner pki.Name, key acl.Key) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.follow(c.View.State(), time.Now())
	if d := c.dossiers[partner]; d != nil {
		if d.accused = true; key != "" && !slices.Contains(d.leads, key) {
			d.leads = append(d.leads[max(len(d.leads)-maxLeads+1, 0):], key)
		}
	}
}

// Run checks each partner when it is due, until ctx ends.
func (c *Checker) Run(ctx context.Context) {
	var checks errgroup.Group
	checks.SetLimit(checksAtOnce)
	defer checks.Wait() //nolint:errcheck // no check fails
	for fanout.Sleep(ctx, c.Soon/2) {
		state := c.View.State()
		if c.Counts(state) != nil || state.Standing(c.View.Name()).ShutOut() {
			continue
		}
		for _, d := range c.due(state, time.Now()) {
			checks.Go(func() error { c.check(ctx, d); return nil })
		}
	}
}

// follow keeps a dossier for each partner in the committed layout.
func (c *Checker) follow(state *ledger.State, now time.Time) {
	if state.Layout() == c.layout {
		return
	}
	dossiers := map[pki.Name]*dossier{}
	for partner, shared := range state.Layout().Shared(c.View.Name()) {
		// At a random point of its interval, so that the checks spread out.
		d := cmp.Or(c.dossiers[partner], &dossier{partner: partner, last: now.Add(-rand.N(c.Interval / 2))}) //nolint:gosec // any spread will do
		d.shared, dossiers[partner] = shared, d
	}
	c.layout, c.dossiers = state.Layout(), dossiers
}

// due returns the partners to check now, and marks them busy.
func (c *Checker) due(state *ledger.State, now time.Time) (due []*dossier) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.follow(state, now)
	for partner, d := range c.dossiers {
		// What another member says of it in the ledger is a complaint too.
		reproach := state.Reproach(partner)
		d.accused, d.reproach = d.accused || reproach > d.reproach, reproach
		standing, tier := state.Standing(partner), c.View.Tier(partner)
		if !d.busy && standing.Linked() && !standing.Blank && tier != reputation.Blocked && now.Sub(d.last) >= c.pause(d, tier, now) {
			d.busy, due = true, append(due, d)
		}
	}
	return due
}

// pause returns how long after a partner's last check the next is due.
func (c *Checker) pause(d *dossier, tier reputation.Tier, now time.Time) time.Duration {
	switch {
	case d.failed:
		return c.Soon / 2
	// Anyone can complain, and must not keep two peers reading their disks.
	case d.accused && now.Sub(d.prompted) >= 2*c.Soon:
		return 0
	case tier == reputation.Suspect:
		return c.Interval / 4
	case tier == reputation.Trusted:
		return 2 * c.Interval
	}
	return c.Interval
}

func (c *Checker) check(ctx context.Context, d *dossier) {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	if one := c.begin(d, time.Now()); one != nil {
		one.run(ctx)
		c.end(d, one, time.Now())
	}
}

// begin returns nil if the layout has parted the two meanwhile.
func (c *Checker) begin(d *dossier, now time.Time) *check {
	c.mu.Lock()
	defer c.mu.Unlock()
	state, partner := c.View.State(), d.partner
	if c.follow(state, now); c.dossiers[partner] != d {
		return nil
	}
	one := &check{Replica: c.Replica, state: state, partner: partner, shared: d.shared, receipts: &d.receipts, leads: d.leads}
	one.thorough = d.failed || d.accused || c.View.Tier(partner) == reputation.Suspect
	if d.accused {
		d.prompted = now
	}
	// An idle peer reads one large body an interval, however many partners it has.
	if one.large = one.thorough; !one.large && now.Sub(c.lastLarge) >= c.Interval {
		one.large, c.lastLarge = true, now
	}
	d.accused, d.leads = false, nil
	return one
}

func (c *Checker) end(d *dossier, one *check, now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch d.busy, d.last, d.failed = false, now, one.failed; {
	case one.failed:
		if len(d.leads) == 0 {
			d.leads = one.leads
		}
	case one.unsettled != nil:
		if d.Unsettled++; d.Unsettled == unsettledWarning {
			c.Log.Warn("peer does not prove that it holds its records", "peer", one.partner, "error", one.unsettled)
		}
	case one.proved:
		d.Passed, d.Unsettled = d.Passed+1, 0
	}
}

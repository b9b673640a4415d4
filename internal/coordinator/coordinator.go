// Package coordinator orders the ledger's entries.
//
// Raft only orders. The leader proposes the body of the next block; once Raft has
// committed it, each coordinator checks the body for itself and signs its head;
// a majority of those votes make it a block. One block is under way at a time.
//
// Every peer runs a [Coordinator], which is idle while the ledger does not name
// it. Each council is a Raft group of fixed members, with a log of its own. The
// ledger is the only snapshot, and a change of members is a new council, so
// Raft's own means for both go unused and are refused.
package coordinator

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// Shorter than an offer, so that its caller hears why nothing happened.
	submitTimeout = 4 * time.Second
	// Between a council's failure and the next try.
	reopenPause = time.Second
	// Messages that wait for the loop. Raft resends those that are dropped.
	inboxSize = 256
)

// Coordinator is one peer's part in ordering the ledger.
type Coordinator struct {
	view    *cluster.View
	maySit  func(*ledger.State) bool
	dir     string
	log     *slog.Logger
	pending *pool
	inbox   chan message
}

// New returns a coordinator that keeps its Raft logs in dir. It stays off a council
// while maySit says that it may have forgotten its promises there.
func New(view *cluster.View, dir string, maySit func(*ledger.State) bool, log *slog.Logger) *Coordinator {
	return &Coordinator{view: view, maySit: maySit, dir: dir, log: log, pending: newPool(), inbox: make(chan message, inboxSize)}
}

// Run serves on each council that names this peer, until ctx ends.
func (c *Coordinator) Run(ctx context.Context) {
	var carried *message
	for ctx.Err() == nil {
		state, outdated := c.view.Watch()
		if !slices.Contains(state.Coordinators(), c.view.Name()) || !c.maySit(state) {
			select {
			case <-outdated:
			case <-ctx.Done():
			}
			continue
		}
		var err error
		if carried, err = c.serve(ctx, state, carried); err != nil && ctx.Err() == nil {
			c.log.Error("coordination failed, and starts over from disk", "error", err)
			fanout.Sleep(ctx, reopenPause)
		}
	}
}

// Submit returns once the entry is in the ledger or can no longer get there. The
// caller tells which from the ledger, since it would not take anyone's word.
func (c *Coordinator) Submit(ctx context.Context, caller pki.Name, request *wire.SubmitRequest) error {
	state, outdated := c.view.Watch()
	if err := state.Check(request.GetEntry()); err != nil {
		if state.Head().Index > request.GetLedgerIndex() && fault.KindOf(err) != fault.Unverified {
			return nil
		}
		return c.view.Judge(caller, err)
	}
	withdraw, err := c.pending.add(caller, request.GetEntry())
	if err != nil {
		return err
	}
	defer withdraw()
	ctx, cancel := context.WithTimeout(ctx, submitTimeout)
	defer cancel()
	for c.mayOrder(state, request.GetEntry()) {
		select {
		case <-outdated:
			state, outdated = c.view.Watch()
		case <-ctx.Done():
			return fault.Unavailable.Errorf("no majority of the %d coordinators has agreed", len(state.Coordinators()))
		}
	}
	return nil
}

func (c *Coordinator) mayOrder(state *ledger.State, entry *wire.Entry) bool {
	return slices.Contains(state.Coordinators(), c.view.Name()) && state.Check(entry) == nil
}

// Deliberate takes what another coordinator has to say.
func (c *Coordinator) Deliberate(ctx context.Context, sender pki.Name, said *wire.Deliberation) error {
	c.view.Notice(said.GetLedgerIndex(), sender)
	state, err := c.view.Reach(ctx, said.GetCouncil(), sender)
	if err != nil {
		return err
	}
	if said.GetCouncil() != state.Council() {
		return nil // late news of a council that has ended
	}
	heard, err := parseMessage(state, sender, c.view.Name(), said)
	if err != nil {
		return c.view.Judge(sender, err)
	}
	select {
	case c.inbox <- heard:
		return nil
	default:
		return fault.Unavailable.Errorf("the coordinator is busy")
	}
}

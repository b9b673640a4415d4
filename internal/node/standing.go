package node

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
)

const (
	// It lies among the records, so it goes when they do.
	incarnationFile = "MEMBER"
	// A peer that fails again and again waits longer each time before it returns, up to this.
	longestAbsence = 5 * time.Minute
)

// incarnation is a random name for what the store holds. The ledger has it too, and
// while the two differ the peer may lack what it has acknowledged.
type incarnation struct {
	path     string
	current  atomic.Pointer[string]
	renewing sync.Mutex
	renewed  signal
}

func openIncarnation(path string) (*incarnation, error) {
	i := &incarnation{path: path, renewed: make(signal, 1)}
	stored, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return i, i.renew(func() error { return nil })
	}
	i.current.Store(new(string(stored)))
	return i, err
}

func (i *incarnation) name() string { return *i.current.Load() }

// settled is name, once no renewal is still dropping records.
func (i *incarnation) settled() string {
	i.renewing.Lock()
	defer i.renewing.Unlock()
	return i.name()
}

// renew takes a new name, and only then lets drop remove records.
func (i *incarnation) renew(drop func() error) error {
	i.renewing.Lock()
	defer i.renewing.Unlock()
	name := rand.Text()
	i.current.Store(&name)
	i.renewed.raise()
	if err := disk.Replace(i.path, []byte(name), disk.Public); err != nil {
		return err
	}
	return drop()
}

// isCurrent reports whether state knows this peer by the store that it has now.
func (n *Node) isCurrent(state *ledger.State) bool {
	return state.Standing(n.view.Name()).Incarnation == n.incarnation.name()
}

// counts says why the peer must stay out of quorums, or is nil.
func (n *Node) counts(state *ledger.State) error {
	switch {
	case !n.marks.checked.Load():
		return fault.Unavailable.Errorf("the peer is starting")
	case !n.isCurrent(state) || state.Standing(n.view.Name()).Blank:
		return fault.Unavailable.Errorf("the peer may have lost records, and is copying its share again")
	}
	return nil
}

// keepStanding tells the ledger whenever that has this peer as failed, or by an
// earlier incarnation, until ctx ends.
func (n *Node) keepStanding(ctx context.Context) {
	self := n.view.Name()
	comeBack := func(state *ledger.State) (*wire.Entry, error) {
		standing, incarnation := state.Standing(self), n.incarnation.settled()
		if !state.IsMember(self) || standing.ShutOut() || standing.Linked() && standing.Incarnation == incarnation {
			return nil, nil
		}
		return state.Return(n.config.Credential, incarnation)
	}
	var absence time.Duration
	var returned time.Time
	for ctx.Err() == nil {
		state, outdated := n.view.Watch()
		if entry, _ := comeBack(state); entry == nil {
			select {
			case <-outdated:
			case <-n.incarnation.renewed:
			case <-ctx.Done():
			}
			continue
		}
		// One that can call but not be called would otherwise keep data on the move.
		if time.Since(returned) > 4*n.config.FailureTimeout {
			absence = 0
		}
		n.logReturn(state, absence)
		fanout.Sleep(ctx, absence)
		n.insist(ctx, "return to the cluster", comeBack)
		absence, returned = min(max(2*absence, n.config.Heartbeat), longestAbsence), time.Now()
	}
}

func (n *Node) logReturn(state *ledger.State, absence time.Duration) {
	if n.isCurrent(state) {
		n.log.Warn("the cluster took this peer for failed, and it returns", "after", absence,
			"hint", "if this repeats, check that the others can reach "+n.config.Advertise+", or give --advertise")
		return
	}
	const reason = "the peer's directory has lost records, and perhaps earlier events"
	n.log.Warn(reason + "; it copies its share again")
	_ = n.guard.Audit.Append(audit.Event{Action: "reset", Subject: n.view.Name(), Outcome: audit.Allow, Reason: reason}) // the ledger records it too
}

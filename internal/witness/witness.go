// Package witness has a peer co-sign and keep the checkpoints of other audit logs: its
// neighbours', those of the gateways that attend it and, as a coordinator, the CA's.
//
// A witness asks for a proof that each checkpoint continues the last. Where there is none
// it keeps the last for good, and goes on with the new log. It accuses nobody: what it keeps
// is signed by the log's keeper, and an auditor holds the log to that.
//
// A Witness is safe for concurrent use.
package witness

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/limit"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// Between rounds, however fast the heartbeat. Each may sync a file for each log.
	shortestPeriod = 2 * time.Second
	// A gateway attends so many peers, so often.
	gatewayWitnesses, gatewayPeriod = 3, 5 * time.Second

	// An auditor waits this long for a fresh round, and then takes what there is.
	refreshPatience = 3 * time.Second
)

// Witness is one peer's.
type Witness struct {
	View  *cluster.View
	Dir   string // holds the dossiers
	Audit *audit.Log
	Log   *slog.Logger

	turns     sync.Map // of cluster.Log, without an address, to a chan struct{} that admits one look at a time
	gateways  sync.Map // of pki.Name to visit
	visits    limit.Buckets[pki.Name]
	authority atomic.Pointer[keeper] // as the CA last showed itself
}

type visit struct {
	log cluster.Log
	at  time.Time
}

// keeper is a party with the chain that says so.
type keeper struct {
	checkpoint.Party
	chain [][]byte
}

// Run looks at the logs once a period, until ctx ends. One that is silent holds up no other.
func (w *Witness) Run(ctx context.Context, period time.Duration) {
	var rounds sync.WaitGroup
	defer rounds.Wait()
	for period = max(period, shortestPeriod); fanout.Sleep(ctx, period); {
		rounds.Go(func() { w.round(ctx, w.charges(), 2*period) })
	}
}

// charges returns the logs that this peer looks at unasked.
func (w *Witness) charges() (logs []cluster.Log) {
	state := w.View.State()
	if !state.IsMember(w.View.Name()) {
		return nil
	}
	for _, peer := range state.Watches(w.View.Name()) {
		logs = append(logs, cluster.Log{Name: peer, Role: pki.Peer})
	}
	if state.Coordinates(w.View.Name()) {
		logs = append(logs, cluster.LogOfCA())
	}
	return logs
}

func (w *Witness) round(ctx context.Context, logs []cluster.Log, patience time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var looks sync.WaitGroup
	defer looks.Wait()
	for _, log := range logs {
		looks.Go(func() { _ = w.look(ctx, log) }) // a verdict says how much of a log is witnessed
	}
}

// refresh is a round for an auditor, who then finds the logs witnessed up to now.
func (w *Witness) refresh(ctx context.Context) {
	logs := w.charges()
	for _, last := range w.gateways.Range {
		if last := last.(visit); time.Since(last.at) < 3*gatewayPeriod {
			logs = append(logs, last.log)
		}
	}
	w.round(ctx, logs, refreshPatience)
}

// Attend looks at the log of a gateway that has called from remote, by calling it back there.
func (w *Witness) Attend(ctx context.Context, caller pki.Identity, remote netip.AddrPort) error {
	if caller.Role != pki.Gateway || !remote.IsValid() {
		return fault.Denied.Errorf("only a gateway attends a witness, and not through a circuit")
	}
	if wait := w.visits.Take(caller.Name, limit.Rate{PerSecond: 1, Burst: 5}, 1, time.Now()); wait > 0 {
		return fault.Unavailable.Errorf("%s has just been witnessed", caller.Name).WithRetryAfter(wait)
	}
	log := cluster.Log{Name: caller.Name, Role: pki.Gateway, Address: remote.String()}
	w.gateways.Store(caller.Name, visit{log, time.Now()})
	return w.look(ctx, log)
}

// look asks for a checkpoint, and files it. Looks at one log take turns, so that no answer
// is older than the checkpoint that it has to continue.
func (w *Witness) look(ctx context.Context, log cluster.Log) error {
	stored, _ := w.turns.LoadOrStore(log.Anywhere(), make(chan struct{}, 1))
	turn := stored.(chan struct{})
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-ctx.Done():
		return fault.Unavailable.Errorf("still waiting for the last checkpoint of %s", log.Name)
	}
	of, err := w.keeperOf(ctx, log)
	if err != nil {
		return err
	}
	d, err := w.read(ID(of.Party))
	if err != nil {
		return err
	} else if d == nil {
		d = &dossier{Dossier: &wire.Dossier{Id: ID(of.Party), Certificates: of.chain}, of: of}
	}
	var reply wire.CheckpointReply
	if err := w.View.CallLog(ctx, log, wire.MethodCheckpoint, &wire.CheckpointRequest{Held: d.head().GetCheckpoint()}, &reply); err != nil {
		return err
	}
	shown, err := of.Open(reply.GetCheckpoint())
	if err != nil {
		if log.Role == checkpoint.CARole {
			w.authority.Store(nil) // it may have a new key
		}
		return fault.Denied.Errorf("%s: %w", log.Name, err)
	}
	return w.file(d, log, shown, &reply)
}

func (w *Witness) keeperOf(ctx context.Context, log cluster.Log) (*keeper, error) {
	state, trust := w.View.State(), w.View.Self().Trust()
	if log.Role != checkpoint.CARole {
		identity, known := state.Identity(log.Name)
		if !known {
			return nil, fault.Unavailable.Errorf("%s is not in the ledger yet", log.Name)
		}
		return &keeper{checkpoint.Party{Identity: identity, Trust: trust}, state.Introduction(log.Name).GetCertificates()}, nil
	}
	if known := w.authority.Load(); known != nil {
		return known, nil
	}
	var reply wire.CheckpointReply
	if err := w.View.CallLog(ctx, log, wire.MethodCheckpoint, &wire.CheckpointRequest{}, &reply); err != nil {
		return nil, err
	}
	party, err := checkpoint.IdentifyCA(trust, reply.GetCertificates())
	if err != nil {
		return nil, err
	}
	of := &keeper{party, reply.GetCertificates()}
	w.authority.Store(of)
	return of, nil
}

func (w *Witness) file(d *dossier, log cluster.Log, shown checkpoint.Checkpoint, reply *wire.CheckpointReply) error {
	if shown == d.held && d.GetAddress() == log.Address {
		return nil
	}
	d.Address = log.Address
	var proof tlog.TreeProof
	for _, hash := range reply.GetProof() {
		if len(hash) == tlog.HashSize {
			proof = append(proof, tlog.Hash(hash))
		}
	}
	self, now := w.View.Self(), time.Now()
	if shown != d.held && !shown.Continues(d.held, proof) {
		if err := w.breakOff(d, shown, reply.GetSegments(), now); err != nil {
			return err
		}
	}
	if err := d.add(reply.GetCheckpoint(), self, now); err != nil {
		return err
	}
	return w.save(d)
}

// breakOff lets a checkpoint follow one that it does not continue, and logs that. The one before is
// kept even if retention is said to have passed it, since only a verifier can tell whether that is so.
func (w *Witness) breakOff(d *dossier, shown checkpoint.Checkpoint, segments []uint64, now time.Time) error {
	if err := d.end(now, w.View.State().Settings().Retention().Age); err != nil {
		return err
	}
	event, held := audit.Event{Action: "witness", Subject: d.of.Name, Outcome: audit.Deny}, d.held
	if len(segments) > 0 && segments[0] > held.Size && shown.Size >= segments[0] && !shown.Time.Before(held.Time) {
		event.Outcome = audit.Allow
		event.Reason = fmt.Sprintf("its log starts at event %d now, past the %d that were witnessed", segments[0], held.Size)
	} else {
		event.Reason = fmt.Sprintf("its checkpoint of %d events does not continue the one of %d that was witnessed", shown.Size, held.Size)
		w.Log.Warn("an audit log has been rewritten or lost", "keeper", d.of.Name, "witnessed", held.Size, "shown", shown.Size, "hint", "run peer audit verify")
	}
	_ = w.Audit.Append(event) // the dossier is the evidence
	return nil
}

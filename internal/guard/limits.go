package guard

import (
	"errors"
	"time"

	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/limit"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// Limit names something of which an identity gets only so much.
type Limit string

// The limits that a guard applies.
const (
	Calls      Limit = "calls" // and their bytes
	Control    Limit = "control"
	Circuits   Limit = "circuits"
	Entries    Limit = "entries"
	Complaints Limit = "complaints"
	Quota      Limit = "quota"
	Searches   Limit = "searches"
)

const (
	// A control call counts once more for each so many bytes, and a ledger entry likewise.
	controlUnit, entryUnit = 16 << 10, 1 << 10
	// Entries that may come at once, in minutes' worth.
	entryBurst  = 2
	peerEntries = 600 // a minute
	// A peer speaks for the whole cluster, or for all the circuits behind it.
	peerFactor = 10
)

type allowance struct {
	name  pki.Name
	limit Limit
}

type turn struct {
	name     pki.Name
	sequence uint64
	units    int
}

func onceAMinute() limit.Rate { return limit.Rate{PerSecond: 1.0 / 60, Burst: 1} }

func (g *Guard) rateOf(what Limit, role pki.Role) limit.Rate {
	factor := 1
	if role == pki.Peer {
		factor = peerFactor
	}
	perSecond, burst := 1, 16 // of complaints: a caller blocks a peer at its third forgery
	switch what {             //nolint:exhaustive // the others have no bucket here
	case Control:
		perSecond, burst = 2000*factor, 8000*factor
	case Circuits:
		perSecond, burst = 200*factor, 2048*factor
	case Entries:
		perMinute := g.Settings().EntriesPerMinute
		// No setting may keep peers from healing the cluster.
		if role == pki.Peer {
			perMinute = peerEntries
		}
		return limit.Rate{PerSecond: float64(perMinute) / 60, Burst: entryBurst * perMinute}
	}
	return limit.Rate{PerSecond: float64(perSecond), Burst: burst}
}

// limitsOf leaves peers at the defaults, so that no setting starves repair.
func (g *Guard) limitsOf(role pki.Role) reputation.Limits {
	if role == pki.Peer {
		return reputation.Limits{}
	}
	settings := g.Settings()
	return reputation.Limits{Calls: settings.CallsPerSecond, Bytes: settings.BytesPerSecond}
}

// Admit counts a request of size bytes, and refuses one from a caller that is blocked or too
// fast. Control calls have an allowance of their own, which no other call and no tier lessens.
func (g *Guard) Admit(caller Caller, lane transport.Lane, size int) error {
	if lane == transport.Control {
		return g.take(caller, Control, 1+size/controlUnit)
	}
	payer := caller.Payer()
	_, err := g.Reputation.Admit(payer.Name, g.limitsOf(payer.Role), size, time.Now())
	if errors.Is(err, fault.Unavailable) {
		g.Exceeded(caller, Calls, err)
	}
	return err
}

// Answered counts the reply to an admitted call, and the call as a clean dealing.
func (g *Guard) Answered(caller Caller, lane transport.Lane, size int) {
	payer, now := caller.Payer(), time.Now()
	if lane == transport.Control {
		g.allowances.Charge(allowance{payer.Name, Control}, g.rateOf(Control, payer.Role), size/controlUnit, now)
	} else {
		g.Reputation.Spend(payer.Name, g.limitsOf(payer.Role), size, now)
	}
	if g.Reputation.Clean(caller.Name, now); payer.Name != caller.Name {
		g.Reputation.Clean(payer.Name, now)
	}
}

// AdmitCircuit counts a circuit that the caller opens.
func (g *Guard) AdmitCircuit(caller Caller) error { return g.take(caller, Circuits, 1) }

// AdmitEntry counts a ledger entry of size bytes. Those that vie for one of their author's turns
// count once, since only one gets it.
func (g *Guard) AdmitEntry(caller Caller, sequence uint64, size int) error {
	paid := turn{caller.Name, sequence, 1 + size/entryUnit}
	if g.turns.Wait(paid, onceAMinute(), 1, time.Now()) > 0 {
		return nil
	}
	err := g.take(caller, Entries, paid.units)
	if err == nil {
		g.turns.Take(paid, onceAMinute(), 1, time.Now())
	}
	return err
}

// AdmitComplaint counts a complaint.
func (g *Guard) AdmitComplaint(caller Caller) error { return g.take(caller, Complaints, 1) }

func (g *Guard) take(caller Caller, what Limit, amount int) error {
	payer := caller.Payer()
	wait := g.allowances.Take(allowance{payer.Name, what}, g.rateOf(what, payer.Role), amount, time.Now())
	if wait == 0 {
		return nil
	}
	err := fault.Unavailable.Errorf("%s is over its rate limit for %s", payer.Name, what).WithRetryAfter(wait)
	g.Exceeded(caller, what, err)
	return err
}

// Exceeded counts a refusal, and logs the first of each minute, so that they cannot fill the log.
func (g *Guard) Exceeded(caller Caller, what Limit, cause error) {
	g.Limited(what)
	if g.logged.Take(allowance{caller.Payer().Name, what}, onceAMinute(), 1, time.Now()) == 0 {
		_ = g.Audit.Append(caller.Event(engine.Facts{Action: "limit"}, engine.Decision{Rule: cause.Error()})) // it is refused either way
	}
}

package heartbeat

import (
	"maps"
	"time"

	"example.com/orthant/internal/ledger"
	"example.com/orthant/pki"
)

// sign is what a peer knows of one that it watches.
type sign struct {
	answered time.Time
	upSince  uint64 // from the ledger; silence from before a return does not count
}

// detector measures silences by the watcher's own good time. What passes while it
// is stalled is left out, and being cut off starts every count again.
type detector struct {
	tick     time.Duration // between observations
	recently time.Duration // a watcher that nobody has answered for this long is cut off

	observed time.Time
	watched  map[pki.Name]silence
}

type silence struct {
	sign
	lasted time.Duration
	broken bool // it has answered since the count began
}

// observe takes the present signs. A watcher that is alone has nobody else to hear
// from, and so is never cut off.
func (d *detector) observe(now time.Time, signs map[pki.Name]sign, alone bool) {
	awake := min(now.Sub(d.observed), 2*d.tick)
	inTouch := alone
	for seen := range maps.Values(signs) {
		inTouch = inTouch || now.Sub(seen.answered) <= d.recently
	}
	watched := make(map[pki.Name]silence, len(signs))
	for peer, seen := range signs {
		was, known := d.watched[peer]
		switch {
		case !known || !inTouch || seen.upSince != was.upSince:
			watched[peer] = silence{sign: seen}
		case seen.answered.After(was.answered):
			watched[peer] = silence{sign: seen, lasted: min(now.Sub(seen.answered), awake), broken: true}
		default:
			watched[peer] = silence{sign: seen, lasted: was.lasted + awake, broken: was.broken}
		}
	}
	d.observed, d.watched = now, watched
}

// findings returns the condition of each peer that the watcher can speak for.
func (d *detector) findings(timeout, repairDelay time.Duration) map[pki.Name]ledger.Condition {
	found := map[pki.Name]ledger.Condition{}
	for peer, silent := range d.watched {
		switch {
		case silent.lasted >= timeout+repairDelay:
			found[peer] = ledger.Lost
		case silent.lasted >= timeout:
			found[peer] = ledger.Failed
		case silent.broken:
			found[peer] = ledger.Up
		}
	}
	return found
}

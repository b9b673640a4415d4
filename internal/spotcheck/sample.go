package spotcheck

import (
	"math/rand/v2"
	"slices"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// With a check every 10 s, a receipt is kept for a few minutes as a rule, and some for hours.
const maxReceipts = 64

// receipts are the headers of records that a partner has proved in one epoch.
type receipts struct {
	epoch  uint64
	held   []*record.Record
	lapsed bool // it had lost some when last asked
}

func (r *receipts) add(proved *record.Record) {
	switch {
	case slices.ContainsFunc(r.held, func(held *record.Record) bool { return held.Digest() == proved.Digest() }):
	case len(r.held) < maxReceipts:
		r.held = append(r.held, proved)
	default:
		r.held[rand.N(maxReceipts)] = proved //nolint:gosec // its source is ChaCha8, which no peer can foresee
	}
}

func (r *receipts) draw(epoch uint64, count int) []*record.Record {
	if r.epoch != epoch {
		*r = receipts{epoch: epoch}
	}
	return fanout.Shuffled(r.held)[:min(len(r.held), count)]
}

// sample picks the records to ask for: those of the leads, and beside them some recent and
// some of any age, since the partner may have had the leads laid. What this peer cannot read
// it leaves to its own mending.
func (c *check) sample() (picked []*record.Record) {
	pick := func(r *record.Record, err error) {
		same := func(other *record.Record) bool { return other.Digest() == r.Digest() }
		if err == nil && r != nil && c.isCheckable(r) && !slices.ContainsFunc(picked, same) {
			picked = append(picked, r.WithoutBody())
		}
	}
	for _, key := range c.leads {
		for _, register := range wire.Registers() {
			pick(c.Store.Get(key, register, 0))
		}
	}
	wanted := len(picked) + recordsPerCheck
	for _, at := range fanout.Shuffled(c.Recent()) {
		if len(picked) < wanted-recordsPerCheck/2 && c.shares(at.Key) {
			pick(c.Store.Get(at.Key, at.Register, 0))
		}
	}
	for tries := 2 * recordsPerCheck; tries > 0 && len(picked) < wanted; tries-- {
		r, err := c.Store.Sample(c.shared)
		if r == nil {
			break
		}
		pick(r, err)
	}
	return fanout.Shuffled(picked)
}

func (c *check) shares(key acl.Key) bool {
	_, shared := slices.BinarySearch(c.shared, overlay.PartitionOf(string(key)))
	return shared
}

// isCheckable leaves out what an honest replica may drop, or refuse.
func (c *check) isCheckable(r *record.Record) bool {
	return c.shares(r.Key) && !r.Doubted() && r.Kind != wire.Kind_KIND_PULSE && r.Register() != wire.Register_REGISTER_PROPOSAL
}

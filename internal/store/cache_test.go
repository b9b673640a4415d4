package store

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

func (f *fixture) signList(key acl.Key, counter uint64, readers int) *record.Record {
	var list acl.List
	for i := range readers {
		list.Readers = append(list.Readers, acl.Entry(fmt.Sprintf("a-reader-with-a-long-name-%04d", i)))
	}
	draft, err := record.ListDraft(key, list)
	faulttest.Must(f.t, err)
	r, err := record.Sign(f.alice, draft, counter, time.Now())
	faulttest.Must(f.t, err)
	return r
}

// The keys of one partition share a place among the parsed records, so both levels are in play.
func TestReadsFollowEveryChangeOfTheDisk(t *testing.T) {
	const partition = 7
	f, keys, held := newFixture(t), keysIn(partition, 3), map[slot]*record.Record{}
	random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // seeded, so that a failure repeats
	put := func(r *record.Record) {
		faulttest.Must(t, f.Put(always, r))
		held[slotOf(r.Key, r.Register())] = r
	}
	for step := uint64(1); step <= 400; step++ {
		switch key := keys[random.IntN(len(keys))]; random.IntN(12) {
		case 0:
			faulttest.Must(t, f.Drop(always, partition))
			clear(held)
		case 1:
			put(f.sign(key, wire.Kind_KIND_TOMBSTONE, step, ""))
		case 2:
			put(f.signList(key, step, 1))
		case 3:
			put(f.signList(key, step, 1000)) // past what the cache takes
		case 4:
			put(f.sign(key, wire.Kind_KIND_VALUE, step, fmt.Sprint(step, large)))
		case 5:
			doubted := f.sign(key, wire.Kind_KIND_VALUE, step, "doubted").WithDoubt(true)
			put(doubted)
			f.want(key, "doubted")
			put(doubted.WithDoubt(false))
		case 6:
			if random.IntN(8) == 0 {
				f.reopen(func() {})
			}
		default:
			put(f.sign(key, wire.Kind_KIND_VALUE, step, fmt.Sprint(step)))
		}
		for range 4 {
			at := slotOf(keys[random.IntN(len(keys))], []wire.Register{values, wire.Register_REGISTER_ACCESS}[random.IntN(2)])
			want, limit := held[at], int64(record.MaxBody)
			if random.IntN(2) == 0 {
				want, limit = want.WithoutBody(), 0
			}
			if got, err := f.Get(at.key, at.register, limit); err != nil || !proto.Equal(got.Wire(), want.Wire()) {
				t.Fatalf("step %d: %v holds %s, not %s: %v", step, at, got.Version(), want.Version(), err)
			}
		}
	}
}

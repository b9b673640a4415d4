package store

import (
	"math/rand/v2"
	"testing"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

func (f *fixture) digest(partition overlay.Partition) Digest {
	f.t.Helper()
	digest, err := f.Digest(partition)
	faulttest.Must(f.t, err)
	return digest
}

// naiveDigest asks for each key by name.
func (f *fixture) naiveDigest(keys []acl.Key) (sum Digest) {
	for _, key := range keys {
		for _, register := range wire.Registers() {
			r, err := f.Get(key, register, 0)
			faulttest.Must(f.t, err)
			for i := 0; r != nil && i < len(sum); i++ {
				sum[i] ^= r.Digest()[i]
			}
		}
	}
	return sum
}

func TestKeptDigestEqualsOneWorkedOutAfresh(t *testing.T) {
	f, dice := newFixture(t), rand.New(rand.NewPCG(1, 2)) //nolint:gosec // it has to repeat
	partitions := []overlay.Partition{7, 8}
	keys := [][]acl.Key{keysIn(7, 3), keysIn(8, 3)}
	var signed []*record.Record
	for step := range uint64(100) {
		for range 2 {
			key, counter := keys[dice.IntN(2)][dice.IntN(3)], 1+step/4+dice.Uint64N(4)
			signed = append(signed, []*record.Record{
				f.sign(key, wire.Kind_KIND_VALUE, counter, "small"), f.sign(key, wire.Kind_KIND_VALUE, counter, large),
				f.sign(key, wire.Kind_KIND_TOMBSTONE, counter, ""), f.sign(key, wire.Kind_KIND_ACCESS, counter, ""),
			}[dice.IntN(4)])
		}
		// The batches overlap, so each record comes again, perhaps under another mark.
		var batch []*record.Record
		for _, r := range signed[max(0, len(signed)-5):] {
			batch = append(batch, r.WithDoubt(dice.IntN(2) == 0))
		}
		faulttest.Must(t, f.Put(always, batch...))
		i := dice.IntN(2)
		if dice.IntN(15) == 0 {
			faulttest.Must(t, f.Drop(always, partitions[dice.IntN(2)]))
		}
		if got, want := f.digest(partitions[i]), f.naiveDigest(keys[i]); got != want {
			t.Fatalf("step %d: kept %x, want %x", step, got, want)
		}
	}
	kept := f.digest(7)
	if f.reopen(func() {}); f.digest(7) != kept || kept == (Digest{}) {
		t.Errorf("kept %x, and read back %x", kept, f.digest(7))
	}
}

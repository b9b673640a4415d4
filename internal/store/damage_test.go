package store

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/overlay"
)

func (f *fixture) wantDiscarded(want int) {
	f.t.Helper()
	known := f.IsDamaged()
	if count, err := f.DiscardDamaged(f.t.Context()); err != nil || count != want || known != (want > 0) || f.IsDamaged() {
		f.t.Fatalf("discarded %d partitions, %v; want %d; damaged before %t, after %t", count, err, want, known, f.IsDamaged())
	}
}

func TestScrubFindsABadRecordAndOnlyItsPartitionGoes(t *testing.T) {
	const last = overlay.Partitions - 1
	keys, neighbour := keysIn(last, 2), keysIn(last-1, 1)[0]
	at := slotOf(keys[0], values)
	for name, spoil := range map[string]func(*pebble.DB) error{
		"a bad header":   func(db *pebble.DB) error { return db.Set(at.name(valueRecord), []byte("noise"), pebble.NoSync) },
		"a bad list":     func(db *pebble.DB) error { return db.Set(at.name(accessRecord), []byte("noise"), pebble.NoSync) },
		"a bad body":     func(db *pebble.DB) error { return db.Set(at.name(valueBody), []byte("noise"), pebble.NoSync) },
		"a missing body": func(db *pebble.DB) error { return db.Delete(at.name(valueBody), pebble.NoSync) },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.put(keys[0], 1, large)
			f.put(keys[1], 1, "sound")
			f.put(neighbour, 1, large)
			f.digest(last)
			faulttest.Must(t, f.Scrub(last))
			f.wantDiscarded(0)

			faulttest.Must(t, spoil(f.db))
			faulttest.Must(t, f.Scrub(last-1))
			faulttest.Want(t, f.Scrub(last), fault.Other, "damaged")
			f.wantDiscarded(1)
			f.want(keys[1], "")
			f.want(neighbour, large)
			if f.digest(last) != (Digest{}) {
				t.Error("the digest outlives the records")
			}
			f.put(keys[0], 1, large)
			faulttest.Must(t, f.Scrub(last))
		})
	}
}

func TestFlippedByteInATableCostsThePartitionsThatItSpans(t *testing.T) {
	f := newFixture(t)
	before, first, between, last, after := keysIn(9, 1)[0], keysIn(10, 1)[0], keysIn(11, 1)[0], keysIn(12, 1)[0], keysIn(13, 1)[0]
	f.put(first, 1, large)
	f.put(last, 1, large)
	sealed := string(f.raw(slotOf(first, values).name(valueBody)))
	faulttest.Must(t, f.db.Flush())
	f.reopen(func() {
		tables, err := filepath.Glob(filepath.Join(f.config.Dir, "*.sst"))
		faulttest.Must(t, err)
		table := []byte(disktest.Read(t, tables[0]))
		table[strings.Index(string(table), sealed)+len(sealed)/2] ^= 1
		disktest.Write(t, table, tables[0])
	})
	f.put(before, 1, "before")
	f.put(between, 1, "between")
	f.put(after, 1, "after")

	r, err := f.Get(first, values, record.MaxBody)
	if !pebble.IsCorruptionError(err) || f.Scrub(10) == nil {
		t.Fatalf("read %v, %v", r.Version(), err)
	}
	f.wantDiscarded(3)
	f.put(first, 1, "copied again")
	f.reopen(func() {})
	// Pebble's background work may tell of the table after it has gone.
	f.corrupt(*pebble.ExtractDataCorruptionInfo(err))
	faulttest.Must(t, f.db.Compact(t.Context(), partitionPrefix(0), partitionPrefix(overlay.Partitions), false))
	f.want(before, "before")
	f.want(first, "copied again")
	f.want(between, "")
	f.want(last, "")
	f.want(after, "after")
	f.wantDiscarded(0)
}

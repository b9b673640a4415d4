package store

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

const parts = wire.Register_REGISTER_PART

func (f *fixture) putChunk(body string) slot {
	chunk, err := record.NewUpload(f.alice, key).Chunk([]byte(body), time.Now())
	faulttest.Must(f.t, err)
	faulttest.Must(f.t, f.Put(always, chunk))
	return slotOf(chunk.Key, parts)
}

func TestAChunkIsAnEncryptedFileUntilItIsReclaimed(t *testing.T) {
	f := newFixture(t)
	at := f.putChunk(large)
	if strings.Contains(disktest.Read(t, f.chunkPath(at)), "plain text") {
		t.Error("the file is in the clear")
	}
	orphan := disktest.Write(t, "left by a crash", filepath.Dir(f.chunkPath(at)), "orphan")
	faulttest.Must(t, f.Reclaim(at.partition, func(*record.Record) bool { return false }))
	if _, err := os.Stat(orphan); err == nil {
		t.Error("a file without a record stays")
	}
	f.reopen(func() {})
	if r, err := f.Get(at.key, parts, record.MaxChunk); err != nil || string(r.Wire().GetBody()) != large {
		t.Fatalf("the chunk has %d other bytes, %v", len(r.Wire().GetBody()), err)
	}

	faulttest.Must(t, f.Reclaim(at.partition, func(*record.Record) bool { return true }))
	if r, err := f.Get(at.key, parts, 0); r != nil || err != nil || f.HasChunks(at.partition) {
		t.Errorf("%v, %v is left", r, err)
	}
}

func TestAChunkThatRotsOrVanishesIsDamage(t *testing.T) {
	for _, spoil := range []func(path string) error{os.Remove, func(path string) error { return os.Truncate(path, 100) }} {
		f := newFixture(t)
		at := f.putChunk(large)
		faulttest.Must(t, spoil(f.chunkPath(at)))
		faulttest.Want(t, f.Scrub(at.partition), fault.Other, "is damaged")
		if count, err := f.DiscardDamaged(t.Context()); count != 1 || err != nil || f.HasChunks(at.partition) {
			t.Errorf("discarded %d partitions, %v", count, err)
		}
	}
}

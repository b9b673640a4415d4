package store

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"example.com/orthant/acl"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

const (
	key    acl.Key = "alice/notes"
	values         = wire.Register_REGISTER_VALUE
)

var large = strings.Repeat("plain text ", maxInlineBody)

type fixture struct {
	*Store
	t     *testing.T
	alice *pki.Credential
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t, alice: pkitest.New(t).Issue("alice", pki.Client)}
	var err error
	f.Store, err = Open(Config{Dir: t.TempDir(), Cipher: f.alice.Keys().Storage(), Log: slog.New(slog.DiscardHandler)})
	faulttest.Must(t, err)
	t.Cleanup(func() { faulttest.Must(t, f.Close()) })
	return f
}

func (f *fixture) reopen(meanwhile func()) {
	f.t.Helper()
	faulttest.Must(f.t, f.Close())
	meanwhile()
	var err error
	f.Store, err = Open(f.config)
	faulttest.Must(f.t, err)
}

func keysIn(partition overlay.Partition, count int) (keys []acl.Key) {
	for i := 0; len(keys) < count; i++ {
		if key := fmt.Sprint("alice/", i); overlay.PartitionOf(key) == partition {
			keys = append(keys, acl.Key(key))
		}
	}
	return keys
}

func (f *fixture) sign(key acl.Key, kind wire.Kind, counter uint64, body string) *record.Record {
	r, err := record.Sign(f.alice, record.Draft{Key: key, Kind: kind, Body: []byte(body)}, counter, time.Now())
	faulttest.Must(f.t, err)
	return r
}

func always() error { return nil }

func (f *fixture) put(key acl.Key, counter uint64, body string) {
	f.t.Helper()
	faulttest.Must(f.t, f.Put(always, f.sign(key, wire.Kind_KIND_VALUE, counter, body)))
}

func (f *fixture) want(key acl.Key, body string) {
	f.t.Helper()
	if r, err := f.Get(key, values, record.MaxBody); err != nil || string(r.Wire().GetBody()) != body {
		f.t.Fatalf("%s holds %.20q, %v; want %.20q", key, r.Wire().GetBody(), err, body)
	}
}

func (f *fixture) raw(name []byte) []byte {
	sealed, closer, err := f.db.Get(name)
	faulttest.Must(f.t, err)
	defer closer.Close()
	return slices.Clone(sealed)
}

func TestTheGreatestRecordWinsInAnyOrder(t *testing.T) {
	f := newFixture(t)
	var puts sync.WaitGroup
	for counter := range uint64(50) {
		r := f.sign(key, wire.Kind_KIND_VALUE, counter+1, fmt.Sprint(counter+1, large[:counter%2*2*maxInlineBody]))
		puts.Go(func() {
			if err := f.Put(always, r); err != nil {
				t.Error(err)
			}
		})
	}
	puts.Wait()
	f.put(key, 7, "late")
	f.want(key, fmt.Sprint(50, large[:2*maxInlineBody]))
}

func TestABodyPastTheLimitIsLeftOut(t *testing.T) {
	f := newFixture(t)
	for i, body := range []string{"small", large} {
		f.put(key, uint64(i)+1, body)
		for limit, whole := range map[int]bool{len(body) - 1: false, len(body): true} {
			if r, err := f.Get(key, values, int64(limit)); err != nil || r.Whole() != whole || r.Size != int64(len(body)) {
				t.Errorf("%d bytes, limit %d: whole is %t, %v", len(body), limit, r.Whole(), err)
			}
		}
	}
}

func TestADeletionFreesTheBody(t *testing.T) {
	f := newFixture(t)
	f.put(key, 1, large)
	faulttest.Must(t, f.Put(always, f.sign(key, wire.Kind_KIND_TOMBSTONE, 2, "")))
	if _, _, err := f.db.Get(slotOf(key, values).name(valueBody)); !errors.Is(err, pebble.ErrNotFound) {
		t.Errorf("the body is still there: %v", err)
	}
}

func TestNoValueIsOnDiskInTheClear(t *testing.T) {
	f := newFixture(t)
	f.put("alice/small", 1, "plain text")
	f.put("alice/large", 1, large)
	stored := fmt.Sprint(disktest.Snapshot(t, f.config.Dir))
	if strings.Contains(stored, "plain text") || len(stored) < len(large) {
		t.Error("the values are readable, or not there")
	}
}

func TestMovedOrAlteredBytesAreDamageAndNotForgery(t *testing.T) {
	at, other := slotOf(key, values), slotOf("alice/other", values)
	for name, spoil := range map[string]func(f *fixture, oldBody []byte) (name, sealed []byte){
		"a flipped bit": func(f *fixture, _ []byte) ([]byte, []byte) {
			sealed := f.raw(at.name(valueRecord))
			sealed[len(sealed)/2] ^= 1
			return at.name(valueRecord), sealed
		},
		"another key's record": func(f *fixture, _ []byte) ([]byte, []byte) {
			return at.name(valueRecord), f.raw(other.name(valueRecord))
		},
		"an older body": func(_ *fixture, oldBody []byte) ([]byte, []byte) { return at.name(valueBody), oldBody },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.put(other.key, 1, "other")
			f.put(key, 1, large+"1")
			oldBody := f.raw(at.name(valueBody))
			f.put(key, 2, large+"2")
			name, sealed := spoil(f, oldBody)
			faulttest.Must(t, f.db.Set(name, sealed, pebble.NoSync))
			faulttest.Want(t, f.Scrub(at.partition), fault.Other, "damaged") // whatever the cache holds
			f.reopen(func() {})
			_, err := f.Get(key, values, record.MaxBody)
			faulttest.Want(t, err, fault.Other, "damaged")
		})
	}
}

func TestARefusedPutStoresNothing(t *testing.T) {
	f := newFixture(t)
	f.put(key, 1, "kept")
	next := f.sign(key, wire.Kind_KIND_VALUE, 2, "refused")
	faulttest.Want(t, f.Put(func() error { return fault.Unavailable.Errorf("too late") }, next), fault.Unavailable, "too late")
	f.config.Reserve = 1 << 62
	faulttest.Want(t, f.Put(always, next), fault.Unavailable, "no space")
	f.want(key, "kept")
}

func TestABatchKeepsTheGreatestOfEachRegister(t *testing.T) {
	f := newFixture(t)
	f.put("alice/ahead", 9, "held")
	value := func(key acl.Key, counter uint64, body string) *record.Record {
		return f.sign(key, wire.Kind_KIND_VALUE, counter, body)
	}
	faulttest.Must(t, f.Put(always))
	faulttest.Must(t, f.Put(always,
		value(key, 1, large), value(key, 3, "third"), value(key, 2, large), f.sign(key, wire.Kind_KIND_ACCESS, 4, ""),
		value("alice/ahead", 1, "late"), value("alice/other", 1, large)))
	f.want(key, "third")
	f.want("alice/ahead", "held")
	f.want("alice/other", large)
}

func TestABatchIsStoredWholeOrNotAtAll(t *testing.T) {
	f := newFixture(t)
	f.put(key, 1, "kept")
	f.put("alice/large", 1, large)
	partition := slotOf(key, values).partition
	digest, deletion := f.digest(partition), f.sign(key, wire.Kind_KIND_TOMBSTONE, 2, "")
	header, err := f.Get("alice/large", values, 0)
	faulttest.Must(t, err)
	faulttest.Want(t, f.Put(always, deletion, header), fault.Other, "without its body")

	free, err := f.Free()
	faulttest.Must(t, err)
	f.config.Reserve = 2 * free // room for the deletion alone
	faulttest.Want(t, f.Put(always, deletion, f.sign("alice/new", wire.Kind_KIND_VALUE, 1, "new")), fault.Unavailable, "no space")
	f.want(key, "kept")
	if f.digest(partition) != digest {
		t.Error("the digest has moved")
	}
}

func TestBatchesInOppositeOrdersDoNotWaitForEachOther(t *testing.T) {
	f := newFixture(t)
	var batch []*record.Record
	for i := range 20 {
		batch = append(batch, f.sign(acl.Key(fmt.Sprint("alice/", i)), wire.Kind_KIND_VALUE, 1, "value"))
	}
	var puts sync.WaitGroup
	for range 4 {
		slices.Reverse(batch)
		ordered := slices.Clone(batch)
		puts.Go(func() {
			for range 50 {
				if err := f.Put(always, ordered...); err != nil {
					t.Error(err)
				}
			}
		})
	}
	puts.Wait()
}

func TestDoubtIsKeptUntilTheSameRecordComesWithoutIt(t *testing.T) {
	f := newFixture(t)
	for i, body := range []string{"small", large} {
		sure := f.sign(key, wire.Kind_KIND_VALUE, uint64(i)+1, body)
		doubted := sure.WithDoubt(true)
		after := func(want bool, batch ...*record.Record) {
			t.Helper()
			faulttest.Must(t, f.Put(always, batch...))
			if r, err := f.Get(key, values, 0); err != nil || r.Doubted() != want {
				t.Fatalf("%d bytes: doubted is %t, %v", len(body), r.Doubted(), err)
			}
			f.want(key, body)
		}
		after(true, doubted)
		after(false, doubted, sure, doubted)
		after(false, doubted)
	}
}

func TestTheReserveIsForTakingAway(t *testing.T) {
	f := newFixture(t)
	list := func(key acl.Key, counter uint64, readers ...acl.Entry) error {
		draft, err := record.ListDraft(key, acl.List{Readers: readers})
		faulttest.Must(t, err)
		return f.Put(always, f.sign(key, draft.Kind, counter, string(draft.Body)))
	}
	f.put(key, 1, "value")
	faulttest.Must(t, list(key, 1, "bob"))
	usage, err := vfs.Default.GetDiskUsage(f.config.Dir)
	faulttest.Must(t, err)
	f.config.Reserve = usage.AvailBytes / 2 * 3

	faulttest.Want(t, list(key, 2, "*", "bob"), fault.Unavailable, "no space")
	faulttest.Want(t, list("alice/new", 1), fault.Unavailable, "no space")
	faulttest.Want(t, f.Put(always, f.sign("alice/new", wire.Kind_KIND_TOMBSTONE, 1, "")), fault.Unavailable, "no space")
	faulttest.Must(t, list(key, 2))
	faulttest.Must(t, f.Put(always, f.sign(key, wire.Kind_KIND_TOMBSTONE, 2, "")))
}

func TestScanAndDropKeepToTheirPartition(t *testing.T) {
	f := newFixture(t)
	// The last partition, whose end has no partition after it, and its neighbour.
	const last = overlay.Partitions - 1
	keys := map[overlay.Partition][]acl.Key{}
	for i := 0; len(keys[last]) < 3 || len(keys[last-1]) < 1; i++ {
		key := acl.Key(fmt.Sprint("alice/", i))
		if partition := overlay.PartitionOf(string(key)); partition >= last-1 {
			keys[partition] = append(keys[partition], key)
			f.put(key, 1, large)
		}
	}
	scan := func(register wire.Register, after acl.Key) (found []acl.Key) {
		faulttest.Must(t, f.Scan(last, register, after, func(r *record.Record) bool { found = append(found, r.Key); return true }))
		return found
	}
	want := slices.Sorted(slices.Values(keys[last]))
	if all, rest := scan(values, ""), scan(values, want[0]); !slices.Equal(all, want) || !slices.Equal(rest, want[1:]) {
		t.Errorf("got %v and %v, want %v", all, rest, want)
	}
	if lists := scan(wire.Register_REGISTER_ACCESS, ""); lists != nil {
		t.Errorf("values are scanned as lists: %v", lists)
	}

	faulttest.Must(t, f.Drop(always, last))
	f.want(keys[last][0], "")
	f.want(keys[last-1][0], large)
}

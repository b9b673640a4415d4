package store

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

func (f *fixture) expiring(key acl.Key, counter uint64, body string, at time.Time) *record.Record {
	draft := record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: []byte(body), TTL: time.Hour}
	r, err := record.Sign(f.alice, draft, counter, at.Add(-time.Hour))
	faulttest.Must(f.t, err)
	return r
}

func (f *fixture) wantNames(prefix acl.Prefix, after acl.Key, want ...acl.Key) {
	f.t.Helper()
	var got []acl.Key
	faulttest.Must(f.t, f.Names(prefix, after, func(name Name) bool {
		value, errValue := f.Get(name.Key, values, 0)
		list, errList := f.Get(name.Key, wire.Register_REGISTER_ACCESS, 0)
		if faulttest.Must(f.t, errors.Join(errValue, errList)); name.HasList != (list != nil) ||
			name.Value == nil && value.Live(time.Now()) || name.Value != nil && !proto.Equal(name.Value.Wire(), value.Wire()) {
			f.t.Errorf("the index has %+v, and the store version %s and the list %s", name, value.Version(), list.Version())
		}
		got = append(got, name.Key)
		return true
	}))
	if !slices.Equal(got, want) {
		f.t.Fatalf("under %q after %q are %q, want %q", prefix, after, got, want)
	}
}

func (f *fixture) wantExpiring(after, through time.Time, want ...acl.Key) {
	f.t.Helper()
	var got []acl.Key
	faulttest.Must(f.t, f.Expiring(after, through, func(key acl.Key) bool { got = append(got, key); return true }))
	if !slices.Equal(got, want) {
		f.t.Fatalf("%q expire, want %q", got, want)
	}
}

func TestNamesKeepToTheirBounds(t *testing.T) {
	f := newFixture(t)
	keys := []acl.Key{"alice/a", "alice/a\x01", "alice/a/b", "alice/a\U0010ffff", "alice/b"}
	for _, key := range append([]acl.Key{"alice.x/a", "alice0/a"}, keys...) {
		f.put(key, 1, "")
	}
	f.wantNames("alice/", "", keys...)
	f.wantNames("alice/a", "", keys[:4]...)
	f.wantNames("alice/a", "alice/a", keys[1:4]...)
	f.wantNames("alice/", "alice/a0", keys[3:]...)
	f.wantNames("alice/b", "aaron/z", keys[4])
	f.wantNames("alice/a", "bob/a")
}

func TestEachExpiryFallsInOneInterval(t *testing.T) {
	f := newFixture(t)
	at := time.Now().Truncate(time.Microsecond)
	faulttest.Must(t, f.Put(always, f.expiring("alice/b", 1, "", at), f.expiring("alice/a", 1, "", at.Add(time.Microsecond))))
	f.wantExpiring(time.Time{}, at.Add(-1))
	f.wantExpiring(at.Add(-1), at, "alice/b")
	f.wantExpiring(at, at.Add(time.Microsecond-1))
	f.wantExpiring(at, at.Add(time.Microsecond), "alice/a")
	f.wantExpiring(time.Time{}, at.Add(time.Hour), "alice/b", "alice/a")
}

func TestTheIndexFollowsTheRecords(t *testing.T) {
	f, random := newFixture(t), rand.New(rand.NewPCG(1, 2)) //nolint:gosec // a repeatable walk
	keys, now := []acl.Key{"alice/a", "alice/b", "alice/c"}, time.Now()
	anyRecord := func(step int) *record.Record {
		key, counter := keys[random.IntN(len(keys))], uint64(step+1+random.IntN(4)) //nolint:gosec // it is positive
		switch random.IntN(7) {
		case 0:
			return f.sign(key, wire.Kind_KIND_ACCESS, counter, "")
		case 1, 2:
			return f.sign(key, wire.Kind_KIND_TOMBSTONE, counter, "")
		case 3, 4:
			return f.expiring(key, counter, "x", now.Add(time.Hour+time.Duration(random.Int64N(int64(time.Hour)))))
		}
		return f.sign(key, wire.Kind_KIND_VALUE, counter, "x").WithDoubt(random.IntN(2) == 0)
	}
	for step := range 300 {
		switch random.IntN(8) {
		case 0, 1:
			faulttest.Must(t, f.Drop(always, overlay.PartitionOf(string(keys[random.IntN(len(keys))]))))
		case 2, 3:
			faulttest.Must(t, f.Put(always, anyRecord(step), anyRecord(step), anyRecord(step)))
		default:
			faulttest.Must(t, f.Put(always, anyRecord(step)))
		}
		var names, mortal []acl.Key
		expiry := map[acl.Key]time.Time{}
		for _, key := range keys {
			value, err := f.Get(key, values, 0)
			faulttest.Must(t, err)
			list, err := f.Get(key, wire.Register_REGISTER_ACCESS, 0)
			faulttest.Must(t, err)
			if value.Live(now) || list != nil {
				names = append(names, key)
			}
			if value != nil && !value.Expires.IsZero() {
				mortal, expiry[key] = append(mortal, key), value.Expires
			}
		}
		slices.SortFunc(mortal, func(a, b acl.Key) int { return expiry[a].Compare(expiry[b]) })
		f.wantNames("alice/", "", names...)
		f.wantExpiring(now, now.Add(3*time.Hour), mortal...)
	}
}

func TestPurgeTakesOnlyWhatHasLongExpired(t *testing.T) {
	f := newFixture(t)
	now := time.Now()
	long := now.Add(-2 * record.SkewMargin)
	spent := f.expiring("alice/spent", 1, large, long)
	faulttest.Must(t, f.Put(always, spent, f.expiring("alice/lately", 1, large, now),
		f.expiring("alice/listed", 1, "small", long), f.sign("alice/listed", wire.Kind_KIND_ACCESS, 1, "")))
	faulttest.Must(t, f.Purge())

	f.wantNames("alice/", "", "alice/lately", "alice/listed")
	f.wantExpiring(time.Time{}, now, "alice/lately")
	f.want("alice/lately", large)
	if held, err := f.Get(spent.Key, values, record.MaxBody); err != nil || !held.Is(spent.Wire()) {
		t.Errorf("the header is gone: %v", err)
	}
	if body, err := f.get(slotOf(spent.Key, values).name(valueBody), nil); body != nil || err != nil {
		t.Errorf("the body is still there: %v", err)
	}
	f.put(spent.Key, 2, "again")
	f.wantNames("alice/s", "", spent.Key)
}

func TestAnIncompleteIndexAnswersNothingUntilItIsBuiltAgain(t *testing.T) {
	f := newFixture(t)
	at := time.Now().Add(time.Hour)
	faulttest.Must(t, f.Put(always, f.expiring("alice/a", 1, "", at), f.sign("alice/b", wire.Kind_KIND_ACCESS, 1, "")))
	faulttest.Must(t, f.excise(t.Context(), indexPartition, indexPartition+1))
	f.put("alice/c", 1, "")
	faulttest.Want(t, f.Names("alice/", "", nil), fault.Unavailable, "index")
	faulttest.Want(t, f.Expiring(time.Time{}, at, nil), fault.Unavailable, "index")

	f.reopen(func() {})
	f.wantNames("alice/", "", "alice/a", "alice/b", "alice/c")
	f.wantExpiring(time.Time{}, at, "alice/a")
}

func TestDiscardedPartitionsLeaveTheIndex(t *testing.T) {
	f := newFixture(t)
	lost, kept := keysIn(1, 1)[0], keysIn(2, 1)[0]
	f.put(lost, 1, "x")
	f.put(kept, 1, "x")
	faulttest.Must(t, f.db.Set(slotOf(lost, values).name(valueRecord), []byte(strings.Repeat("noise", 20)), pebble.NoSync))
	faulttest.Want(t, f.Scrub(1), fault.Other, "damaged")
	f.wantDiscarded(1)
	f.wantNames("alice/", "", kept)
}

func TestABadEntryCostsOnlyTheIndex(t *testing.T) {
	f := newFixture(t)
	f.put("alice/a", 1, "x")
	f.put("alice/b", 1, "y")
	faulttest.Must(t, f.db.Set(nameEntry(slotOf("alice/b", values)), f.raw(nameEntry(slotOf("alice/a", values))), pebble.NoSync))
	faulttest.Want(t, f.Names("alice/", "", func(Name) bool { return true }), fault.Other, "damaged")
	if lost, err := f.DiscardDamaged(t.Context()); lost > 0 || err != nil {
		t.Errorf("lost %d partitions: %v", lost, err)
	}
	f.wantNames("alice/", "", "alice/a", "alice/b")
}

package store

import (
	"maps"
	"slices"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// recount adds up what the partitions hold now.
func (f *fixture) recount() (bytes int64) {
	for partition := range overlay.Partition(overlay.Partitions) {
		if occupied, _ := f.Occupied(partition); occupied {
			faulttest.Must(f.t, f.each(partition, func(r *record.Record) { bytes += f.weigh(r) }))
		}
	}
	return bytes
}

func TestUsageFollowsEveryWayInWhichRecordsComeAndGo(t *testing.T) {
	f := newFixture(t)
	home, chunk := overlay.PartitionOf(string(key)), slot{}
	for i, step := range []func(){
		func() { f.put(key, 1, large) },
		func() { f.put(key, 2, "smaller") },
		func() { f.put(key, 1, "outdated") },
		func() { chunk = f.putChunk(large) },
		func() {
			base, err := f.Get(key, values, 0)
			faulttest.Must(t, err)
			candidate, err := record.Nominate(f.alice, record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: []byte(large)}, base, time.Now())
			faulttest.Must(t, err)
			proposal, err := candidate.Propose(f.alice, record.Ballot{Round: 1})
			faulttest.Must(t, err)
			_, err = f.Accept(always, proposal)
			faulttest.Must(t, err)
		},
		func() { f.reopen(func() {}); f.put(key, 3, "before the count") },
		func() { faulttest.Must(t, f.Forget(always, home)) },
		func() { faulttest.Must(t, f.Reclaim(chunk.partition, func(*record.Record) bool { return true })) },
		func() { faulttest.Must(t, f.Drop(always, home)); f.put(key, 1, "again") },
		func() {
			_ = f.damaged(slotOf(key, values).name(valueRecord))
			f.wantDiscarded(1)
			f.put(key, 1, "mended")
		},
	} {
		step()
		faulttest.Must(t, f.Count(t.Context()))
		if want := f.recount(); f.Used("alice") != want || want == 0 || len(f.usage.bytes) != 1 {
			t.Fatalf("after step %d the usage is %v, want %d", i, f.usage.bytes, want)
		}
	}
}

func TestAnExpiredValueCountsAsItsHeaderOnceItIsPurged(t *testing.T) {
	f := newFixture(t)
	past := time.Now().Add(-time.Hour)
	spent, err := record.Sign(f.alice, record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: []byte(large), Expires: past.Add(time.Second)}, 1, past)
	faulttest.Must(t, err)
	header := int64(recordOverhead + len(key))
	for i, step := range []struct {
		do   func() error
		want int64
	}{
		{func() error { return f.Put(always, spent) }, header + spent.Size},
		{f.Purge, header},
		{func() error { f.reopen(func() {}); return f.Count(t.Context()) }, header},
		{func() error { f.put(key, 2, "new"); return nil }, header + 3},
	} {
		if faulttest.Must(t, step.do()); f.Used("alice") != step.want {
			t.Fatalf("after step %d the usage is %d, want %d", i, f.Used("alice"), step.want)
		}
	}
}

func TestPastTheQuotaOnlyWhatTakesNoMoreRoomFits(t *testing.T) {
	f := newFixture(t)
	held := f.sign(key, wire.Kind_KIND_VALUE, 1, "1234")
	faulttest.Must(t, f.Put(always, held))
	used := f.Used("alice")
	longer, deletion := f.sign(key, wire.Kind_KIND_VALUE, 2, "12345"), f.sign(key, wire.Kind_KIND_TOMBSTONE, 2, "")
	if !f.WithinQuota(longer, held, used+1) || f.WithinQuota(longer, held, used) || !f.WithinQuota(deletion, held, 1) || f.WithinQuota(deletion, nil, used) {
		t.Errorf("the border is not at %d bytes", used)
	}
}

func TestSamplesComeToEveryRecordOfThePartitionsAndNoOther(t *testing.T) {
	f := newFixture(t)
	want := map[acl.Key]bool{}
	for _, key := range slices.Concat(keysIn(7, 3), keysIn(9, 1)) {
		f.put(key, 1, large)
		want[key] = true
	}
	f.put(keysIn(8, 1)[0], 1, "elsewhere")
	got := map[acl.Key]bool{}
	for range 400 {
		r, err := f.Sample([]overlay.Partition{6, 7, 9})
		faulttest.Must(t, err)
		got[r.Key] = true
	}
	if r, err := f.Sample([]overlay.Partition{6}); !maps.Equal(got, want) || r != nil || err != nil {
		t.Errorf("sampled %v, and from an empty partition %v, %v", got, r, err)
	}
}

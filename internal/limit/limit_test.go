package limit

import (
	"net/netip"
	"testing"
	"time"
)

var epoch = time.Unix(1_800_000_000, 0)

func TestATakeAfterTheAdvisedWaitSucceeds(t *testing.T) {
	for _, perSecond := range []float64{0.1, 3, 1000, 200_000} {
		var b Bucket
		r, now := Rate{perSecond, 2}, epoch
		for range 50 {
			if b.Take(r, 2, now) != 0 {
				t.Fatalf("at %v a second, the wait did not suffice", perSecond)
			}
			wait := b.Take(r, 2, now)
			if wait < time.Millisecond || wait.Seconds() > 2/perSecond+0.0011 {
				t.Fatalf("at %v a second, told to wait %v", perSecond, wait)
			}
			now = now.Add(wait)
		}
	}
}

func TestADebtIsPaidOffFirstAndNothingIsTooLargeToPass(t *testing.T) {
	var b Bucket
	r := Rate{10, 20}
	if b.Take(r, 1000, epoch) != 0 {
		t.Fatal("a full bucket refused")
	}
	b.Charge(r, 10, epoch)
	if wait := b.Wait(r, 10, epoch); wait != 100*time.Second+time.Millisecond {
		t.Errorf("told to wait %v", wait)
	}
}

func TestALowerRateHoldsAtOnce(t *testing.T) {
	var b Bucket
	b.Take(Rate{1000, 1000}, 1, epoch)
	if slow := (Rate{1, 2}); b.Take(slow, 2, epoch) != 0 || b.Take(slow, 1, epoch) == 0 {
		t.Error("the bucket did not shrink to the new burst")
	}
}

func TestManyCallersNeitherGrowTheTableNorRefillABucket(t *testing.T) {
	var b Buckets[int]
	r, passed := Rate{1, 10}, 0
	b.Take(-1, r, 10, epoch)
	for caller := range 2 * capacity {
		if b.Take(caller, r, 1, epoch) == 0 {
			passed++
		}
	}
	if len(b.each) != capacity || passed != capacity-1+r.Burst {
		t.Fatalf("%d callers passed, and the table holds %d", passed, len(b.each))
	}
	later := epoch.Add(2 * time.Second)
	if b.Take(-2, r, 10, later) != 0 || len(b.each) != 2 || b.Wait(-1, r, 3, later) == 0 {
		t.Errorf("after a sweep the table holds %d, or has forgotten who was over", len(b.each))
	}
	if b.Wait(-3, r, 1, later) != 0 || len(b.each) != 2 {
		t.Error("asking about a stranger gave it a place")
	}
}

func TestASourceIsOneHost(t *testing.T) {
	for address, want := range map[string]string{"10.0.0.1": "10.0.0.1/32", "::ffff:10.0.0.1": "10.0.0.1/32", "fe80::1:2%eth0": "fe80::/64"} {
		if got := Source(netip.MustParseAddr(address)).String(); got != want {
			t.Errorf("%s counts as %s, want %s", address, got, want)
		}
	}
}

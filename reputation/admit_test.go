package reputation

import (
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

// wantRoom uses up name's allowance, which must be of this many calls, and returns
// the refusal that follows.
func (o *observer) wantRoom(name pki.Name, calls int) error {
	o.t.Helper()
	for i := range calls {
		if _, err := o.Admit(name, o.now); err != nil {
			o.t.Fatalf("call %d of %d: %v", i+1, calls, err)
		}
	}
	_, err := o.Admit(name, o.now)
	faulttest.Want(o.t, err, fault.Unavailable, "over its rate limit")
	return err
}

func TestEachIdentityGetsABurstAndThenItsRate(t *testing.T) {
	o := observe(t, Config{Rate: 10, Burst: 20})
	_ = o.wantRoom("alice", 20)
	_ = o.wantRoom("bob", 20)
	o.wait(time.Second)
	_ = o.wantRoom("bob", 10)
	o.wait(time.Hour)
	_ = o.wantRoom("bob", 20)
	o.want("bob", 0.75, Normal)
}

func TestARetryAfterTheAdvisedWaitSucceeds(t *testing.T) {
	for _, perSecond := range []float64{0.1, 3, 1000, 200_000} {
		o := observe(t, Config{Rate: perSecond, Burst: 1})
		for range 50 {
			wait := fault.RetryAfter(o.wantRoom("bob", 1))
			if wait < time.Millisecond || wait.Seconds() > 1/perSecond+0.0011 {
				t.Fatalf("at %v calls a second, told to wait %v", perSecond, wait)
			}
			o.wait(wait)
		}
	}
}

func TestDefaultLimits(t *testing.T) {
	o := observe(t, Config{Rate: math.NaN(), Burst: -1})
	_ = o.wantRoom("bob", 200_000)
	o.forgeUntil("alice", Suspect)
	_ = o.wantRoom("alice", 400)
	o.wait(time.Second / 8)
	_ = o.wantRoom("bob", 25_000)
	_ = o.wantRoom("alice", 25)
}

func TestASuspectIsSlowedAtOnceAndUntilItRecovers(t *testing.T) {
	for _, perSecond := range []float64{100, math.Inf(1)} {
		o := observe(t, Config{Rate: perSecond, Burst: 100, SuspectRate: 1, SuspectBurst: 2})
		_, err := o.Admit("bob", o.now)
		faulttest.Must(t, err)
		o.forgeUntil("bob", Suspect)
		_ = o.wantRoom("bob", 2)
		o.wait(time.Second)
		_ = o.wantRoom("bob", 1)

		o.behave("bob", 2) // the first period holds the offence
		if tier, err := o.Admit("bob", o.now); tier != Normal || err != nil {
			t.Fatalf("after a clean period bob is %s: %v", tier, err)
		}
		o.wait(time.Second)
		_ = o.wantRoom("bob", 100)
	}
}

func TestASuspectNeverGetsMoreThanOthers(t *testing.T) {
	o := observe(t, Config{Rate: 2, Burst: 5})
	o.forgeUntil("bob", Suspect)
	_ = o.wantRoom("bob", 5)
	o.wait(time.Second)
	_ = o.wantRoom("bob", 2)
}

func TestTheBlockedAreDeniedUntilTheirRelease(t *testing.T) {
	o := observe(t, Config{})
	o.forgeUntil("bob", Blocked)
	o.wait(time.Minute)
	tier, err := o.Admit("bob", o.now)
	faulttest.Want(t, err, fault.Denied, "for another 4m0s")
	o.wait(4 * time.Minute)
	if released, err := o.Admit("bob", o.now); tier != Blocked || released != Suspect || err != nil {
		t.Errorf("bob was %s and then %s: %v", tier, released, err)
	}
}

// Concurrent callers read the clock in one order and reach the table in another.
func TestTimesOutOfOrderWinNoExtraCalls(t *testing.T) {
	o := observe(t, Config{Rate: 10, Burst: 100})
	_, err := o.Admit("bob", o.now)
	faulttest.Must(t, err)
	var admitted atomic.Int64
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			for i := range 200 {
				now := o.now.Add(-time.Duration(i%2) * time.Second)
				if _, err := o.Admit("bob", now); err == nil {
					admitted.Add(1)
				} else if !errors.Is(err, fault.Unavailable) {
					t.Error(err)
				}
				o.Clean("bob", now)
				o.Answered("bob", true, now)
				o.Rank([]pki.Name{"bob"}, now)
			}
		})
	}
	callers.Wait()
	if admitted.Load() != 99 {
		t.Errorf("%d more calls were admitted, want 99", admitted.Load())
	}
}

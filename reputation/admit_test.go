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
		if _, err := o.Admit(name, o.limits, 0, o.now); err != nil {
			o.t.Fatalf("call %d of %d: %v", i+1, calls, err)
		}
	}
	_, err := o.Admit(name, o.limits, 0, o.now)
	faulttest.Want(o.t, err, fault.Unavailable, "over its rate limit")
	return err
}

func limited(t *testing.T, limits Limits) *observer {
	o := observe(t, Config{})
	o.limits = limits
	return o
}

func TestEachIdentityGetsABurstAndThenItsRate(t *testing.T) {
	o := limited(t, Limits{Calls: 10})
	_ = o.wantRoom("alice", 20)
	_ = o.wantRoom("bob", 20)
	o.wait(time.Second)
	_ = o.wantRoom("bob", 10)
	o.wait(time.Hour)
	_ = o.wantRoom("bob", 20)
	o.want("bob", 0.75, Normal)
}

func TestEachTierHasItsRate(t *testing.T) {
	o := limited(t, Limits{Calls: -1})
	o.behave("trusted", 3)
	o.forgeUntil("suspect", Suspect)
	rates := map[pki.Name]int{"trusted": 200_000, "normal": 100_000, "suspect": 200}
	for name, perSecond := range rates {
		_ = o.wantRoom(name, 2*perSecond)
	}
	o.wait(time.Second / 8)
	for name, perSecond := range rates {
		_ = o.wantRoom(name, perSecond/8)
	}
}

func TestASuspectIsSlowedAtOnceAndUntilItRecovers(t *testing.T) {
	for _, perSecond := range []int{1000, math.MaxInt} {
		o := limited(t, Limits{Calls: perSecond})
		_, err := o.Admit("bob", o.limits, 0, o.now)
		faulttest.Must(t, err)
		o.forgeUntil("bob", Suspect)
		_ = o.wantRoom("bob", 400)

		o.behave("bob", 2) // the first period holds the offence
		o.limits.Calls = 1000
		if tier, err := o.Admit("bob", o.limits, 0, o.now); tier != Normal || err != nil {
			t.Fatalf("after a clean period bob is %s: %v", tier, err)
		}
		o.wait(2 * time.Second)
		_ = o.wantRoom("bob", 2000)
	}
}

func TestASuspectNeverGetsMoreThanOthers(t *testing.T) {
	o := limited(t, Limits{Calls: 2})
	o.forgeUntil("bob", Suspect)
	_ = o.wantRoom("bob", 4)
}

func TestRequestsAndRepliesShareTheBytes(t *testing.T) {
	o := limited(t, Limits{Bytes: 1000})
	_, err := o.Admit("bob", o.limits, 1500, o.now)
	faulttest.Must(t, err)
	o.Spend("bob", o.limits, 1500, o.now)
	_, err = o.Admit("bob", o.limits, 1000, o.now)
	faulttest.Want(t, err, fault.Unavailable, "1000 bytes a second")
	if o.wait(fault.RetryAfter(err)); fault.RetryAfter(err) != 2001*time.Millisecond {
		t.Errorf("told to wait %v", fault.RetryAfter(err))
	}
	_, err = o.Admit("bob", o.limits, 1000, o.now)
	faulttest.Must(t, err)
}

// Each of the callers is refused for ever, and waits exactly as long as it is told.
func TestThousandsOfCallersThatWaitAreNoFlood(t *testing.T) {
	o := limited(t, Limits{Calls: 100})
	due := make([]time.Time, 3000)
	for range 3 * period / time.Millisecond {
		o.wait(time.Millisecond)
		for i, at := range due {
			if !at.After(o.now) {
				_, err := o.Admit("bob", o.limits, 0, o.now)
				due[i] = o.now.Add(fault.RetryAfter(err))
			}
		}
	}
	o.want("bob", 0.75, Normal)
}

func TestAPeriodOfIgnoringRefusalsIsOneOffence(t *testing.T) {
	o := limited(t, Limits{Calls: 100})
	for _, want := range []float64{0.675, 0.6075} {
		for range 50_000 {
			if _, err := o.Admit("bob", o.limits, 0, o.now); err == nil {
				o.Clean("bob", o.now)
			}
		}
		o.wait(period)
		o.want("bob", want, Normal)
	}
}

func TestTheBlockedAreDeniedUntilTheirRelease(t *testing.T) {
	o := observe(t, Config{})
	o.forgeUntil("bob", Blocked)
	o.wait(time.Minute)
	tier, err := o.Admit("bob", o.limits, 0, o.now)
	faulttest.Want(t, err, fault.Denied, "for another 4m0s")
	o.wait(4 * time.Minute)
	if released, err := o.Admit("bob", o.limits, 0, o.now); tier != Blocked || released != Suspect || err != nil {
		t.Errorf("bob was %s and then %s: %v", tier, released, err)
	}
}

// Concurrent callers read the clock in one order and reach the table in another.
func TestTimesOutOfOrderWinNoExtraCalls(t *testing.T) {
	o := limited(t, Limits{Calls: 50})
	_, err := o.Admit("bob", o.limits, 0, o.now)
	faulttest.Must(t, err)
	var admitted atomic.Int64
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			for i := range 200 {
				now := o.now.Add(-time.Duration(i%2) * time.Second)
				if _, err := o.Admit("bob", o.limits, 0, now); err == nil {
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

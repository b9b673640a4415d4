package reputation

import (
	"fmt"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

func numbered(i int) pki.Name { return pki.Name(fmt.Sprint("n", i)) }

func TestAFloodOfNamesNeitherGrowsTheTableNorClearsARecord(t *testing.T) {
	const capacity = 64
	o := observe(t, Config{Capacity: capacity})
	o.behave("idle", 3)
	o.behave("busy", 3)
	o.Report("tarnished", Malformed, "seen", o.now)
	o.forgeUntil("blocked", Blocked)
	for i := range 100 * capacity {
		o.wait(time.Millisecond)
		for _, name := range []pki.Name{numbered(i), "busy"} {
			_, err := o.Admit(name, o.limits, 0, o.now)
			faulttest.Must(t, err)
		}
		if len(o.entries) > capacity {
			t.Fatalf("the table holds %d", len(o.entries))
		}
	}
	o.want("idle", 0.75, Normal)
	o.want("busy", 0.81775, Trusted)
	o.want("tarnished", 0.675, Normal)
	o.want("blocked", 0.75*0.6561*0.6561*0.6561, Blocked)
}

func TestATableFullOfBlocksTurnsStrangersAwayUntilOneEnds(t *testing.T) {
	const capacity = 8
	o := observe(t, Config{Capacity: capacity})
	for i := range capacity {
		o.forgeUntil(numbered(i), Blocked)
	}
	_, err := o.Admit("bob", o.limits, 0, o.now)
	faulttest.Want(t, err, fault.Unavailable, "too many identities are blocked")
	for i := range capacity {
		if o.Tier(numbered(i), o.now) != Blocked || len(o.entries) != capacity {
			t.Fatalf("block %d was dropped, or the table grew to %d", i, len(o.entries))
		}
	}
	o.wait(5 * time.Minute)
	_, err = o.Admit("bob", o.limits, 0, o.now)
	faulttest.Must(t, err)
}

func TestAskingAboutStrangersStoresNothing(t *testing.T) {
	o := observe(t, Config{})
	o.want("alice", 0.75, Normal)
	o.Rank([]pki.Name{"bob"}, o.now)
	if len(o.entries) > 0 {
		t.Errorf("the table holds %d", len(o.entries))
	}
}

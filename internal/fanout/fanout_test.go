package fanout_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/pki"
)

// All tests run on synctest's clock, so their times are exact. It also fails a
// test that leaves a goroutine behind.

const never = 1000 * time.Hour

// script says how many seconds each peer takes. A negative number ends in failure.
type script map[pki.Name]time.Duration

// run takes up to wanted good answers. It returns "peer@second" for each answer,
// with a "!" for a failure, and how many peers were asked.
func (s script) run(ctx context.Context, plan fanout.Plan, wanted int) (string, int32) {
	var asked atomic.Int32
	var heard []string
	start := time.Now()
	for answer := range fanout.Ask(ctx, plan, func(ctx context.Context, peer pki.Name) (string, error) {
		asked.Add(1)
		if !fanout.Sleep(ctx, s[peer].Abs()) || s[peer] < 0 {
			return "!", errors.New("no answer")
		}
		return "", nil
	}) {
		heard = append(heard, fmt.Sprintf("%s%s@%d", answer.Value, answer.Peer, time.Since(start)/time.Second))
		if answer.Err == nil {
			wanted--
		}
		if wanted == 0 {
			break
		}
	}
	synctest.Wait()
	return strings.Join(heard, " "), asked.Load()
}

func TestAskTroublesNoMorePeersThanItMust(t *testing.T) {
	const s = time.Second
	peers := []pki.Name{"a", "b", "c", "d"}
	eager := func(n int) fanout.Plan { return fanout.Plan{Peers: peers, Eager: n, Patience: 20 * s} }
	quick := script{"a": 2 * s, "b": 1 * s, "c": 3 * s, "d": 5 * s}
	for name, c := range map[string]struct {
		plan   fanout.Plan
		script script
		wanted int
		heard  string
		asked  int32
	}{
		"the eager ones suffice":           {eager(2), quick, 2, "b@1 a@2", 2},
		"one more for a failure":           {eager(2), script{"a": 2 * s, "b": -1 * s, "c": 3 * s}, 2, "!b@1 a@2 c@4", 3},
		"one more when none is under way":  {eager(2), quick, 3, "b@1 a@2 c@5", 3},
		"the rest when patience runs out":  {eager(2), script{"a": never, "b": s, "c": never, "d": s}, 2, "b@1 d@21", 4},
		"each once when all fail":          {eager(1), script{"a": -s, "b": -s, "c": -s, "d": -s}, 1, "!a@1 !b@2 !c@3 !d@4", 4},
		"one at least":                     {eager(0), quick, 1, "a@2", 1},
		"no more than there are":           {eager(9), quick, 9, "b@1 a@2 c@3 d@5", 4},
		"all at once, the slow called off": {fanout.All(peers), script{"a": never, "b": never, "c": s, "d": never}, 1, "c@1", 4},
		"nobody":                           {fanout.All(nil), quick, 1, "", 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				// This context never ends, so only Ask can call off a slow peer.
				heard, asked := c.script.run(context.WithoutCancel(t.Context()), c.plan, c.wanted)
				if heard != c.heard || asked != c.asked {
					t.Errorf("heard %q from %d asked, want %q from %d", heard, asked, c.heard, c.asked)
				}
			})
		})
	}
}

func TestAskEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		plan := fanout.Plan{Peers: []pki.Name{"a", "b"}, Eager: 1, Patience: never}
		if heard, _ := (script{"a": never, "b": never}).run(ctx, plan, 1); heard != "!a@3 !b@3" {
			t.Errorf("heard %q", heard)
		}
	})
}

func TestGatherAbandonsCallsWhenTimeIsUpOrTheLoopIsLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var abandoned []pki.Name
		begin := func(peer pki.Name, answer func(string, error)) func() {
			if peer == "quick" {
				answer("", nil)
				return nil
			}
			return func() {
				abandoned = append(abandoned, peer)
				answer("", context.Canceled)
			}
		}
		for range fanout.Gather(t.Context(), fanout.All([]pki.Name{"quick", "left"}), begin) {
			break
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		var heard []pki.Name
		for answer := range fanout.Gather(ctx, fanout.Plan{Peers: []pki.Name{"late", "later"}, Eager: 1, Patience: never}, begin) {
			heard = append(heard, answer.Peer)
		}
		if got := fmt.Sprint(abandoned, heard); got != "[left late later] [late later]" {
			t.Errorf("abandoned and heard: %s", got)
		}
	})
}

// Package attack plays attacks on throwaway clusters, to show that each defence holds.
//
// A [Scenario] starts real peers in this process, on loopback, and meets them over the real
// protocol. It can name no other target. It holds only if it shows four things: the attempt
// reached the defence, the harm did not happen, a log or a score recorded it, and an honest
// user was served throughout.
package attack

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"

	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
)

// Most of a scenario is waiting.
const scenariosAtOnce = 4

// Scenario is one attack.
type Scenario struct {
	Name    string `json:"scenario"`
	Family  string `json:"family"`
	Tried   string `json:"tried"`
	Defence string `json:"defence"`

	play func(*trial)
}

// Result is how a scenario went.
type Result struct {
	Scenario
	Held     bool   `json:"held"`
	Evidence string `json:"evidence"` // the four proofs in one line, or why it did not hold

	Reached  []string      `json:"reached"`  // what the defence answered
	Unharmed []string      `json:"unharmed"` // what was checked afterwards
	Recorded []string      `json:"recorded"` // in a log, a score or a verdict
	Events   []audit.Event `json:"events"`   // those of the log
	Honest   int           `json:"honest_calls"`
	Seconds  float64       `json:"seconds"`

	Logs string `json:"-"` // of the nodes, if it did not hold
}

// All returns every scenario, by family.
func All() (all []Scenario) {
	for _, family := range []struct {
		name      string
		scenarios []Scenario
	}{
		{"sybil", sybil()}, {"eclipse", eclipse()}, {"mitm", mitm()}, {"poisoning", poisoning()}, {"flood", flood()},
		{"access", access()}, {"ledger", onLedger()}, {"reputation", onReputation()}, {"audit", onAudit()},
	} {
		for _, s := range family.scenarios {
			s.Family = family.name
			all = append(all, s)
		}
	}
	return all
}

// Select returns the scenarios that have one of the names, or are of a family that has. No names select all.
func Select(names []string) ([]Scenario, error) {
	all := All()
	for _, name := range names {
		if !slices.ContainsFunc(all, func(s Scenario) bool { return s.Name == name || s.Family == name }) {
			return nil, fault.Invalid.Errorf("%.64q is no scenario and no family", name).WithHint("attack --list shows them; the cluster is always its own")
		}
	}
	return slices.DeleteFunc(all, func(s Scenario) bool {
		return len(names) > 0 && !slices.Contains(names, s.Name) && !slices.Contains(names, s.Family)
	}), nil
}

// Run plays a few scenarios at a time, and yields their results in order. When the loop ends,
// every cluster is stopped and removed.
func Run(ctx context.Context, scenarios []Scenario) iter.Seq[Result] {
	return func(yield func(Result) bool) {
		var players sync.WaitGroup
		defer players.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		queue, results := make(chan int, len(scenarios)), make([]chan Result, len(scenarios))
		for i := range scenarios {
			results[i] = make(chan Result, 1)
			queue <- i
		}
		close(queue)
		for range scenariosAtOnce {
			players.Go(func() {
				for i := range queue {
					results[i] <- scenarios[i].Play(ctx)
				}
			})
		}
		for _, result := range results {
			if r := <-result; ctx.Err() != nil || !yield(r) {
				return
			}
		}
	}
}

// judge takes a result whose scenario has ended, with these failures.
func (r *Result) judge(failures []string) {
	for _, proof := range []struct {
		shown bool
		lack  string
	}{
		{len(r.Reached) > 0, "nothing shows that the attempt reached the defence"}, {len(r.Unharmed) > 0, "nothing shows that no harm was done"},
		{len(r.Recorded) > 0, "nothing has recorded the attempt"}, {r.Honest > 0, "no honest call was served"},
	} {
		if !proof.shown && len(failures) == 0 {
			failures = append(failures, proof.lack)
		}
	}
	if r.Held = len(failures) == 0; !r.Held {
		r.Evidence = strings.Join(failures, "; ")
		return
	}
	r.Evidence = fmt.Sprintf("reached: %s; unharmed: %s; recorded: %s; %d honest calls",
		strings.Join(r.Reached, ", "), strings.Join(r.Unharmed, ", "), strings.Join(r.Recorded, ", "), r.Honest)
}

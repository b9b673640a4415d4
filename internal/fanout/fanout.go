// Package fanout asks several peers the same question, troubling no more of them
// than it has to, and paces retries.
package fanout

import (
	"context"
	"iter"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"example.com/orthant/pki"
)

// Plan says whom to ask, and when.
type Plan struct {
	Peers    []pki.Name    // best first
	Eager    int           // how many to ask at once
	Patience time.Duration // after which the rest are asked too
}

// All is the plan that asks every peer at once.
func All(peers []pki.Name) Plan { return Plan{Peers: peers, Eager: len(peers)} }

// Answer is what came of asking one peer.
type Answer[T any] struct {
	Peer  pki.Name
	Value T
	Err   error
}

// Ask yields answers as they come. Beyond the plan, it asks one more peer for
// each that fails, and whenever the loop goes on with no call under way. Leaving
// the loop cancels the calls that are left, without waiting for them. ask must
// return soon after its context ends.
func Ask[T any](ctx context.Context, plan Plan, ask func(context.Context, pki.Name) (T, error)) iter.Seq[Answer[T]] {
	return func(yield func(Answer[T]) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		Gather(ctx, plan, func(peer pki.Name, answer func(T, error)) func() {
			go func() { answer(ask(ctx, peer)) }()
			return nil
		})(yield)
	}
}

// Starter begins a call, and has it answer once. That must come soon after abandon is called, or
// if there is none, after the context ends.
type Starter[T any] func(peer pki.Name, answer func(T, error)) (abandon func())

// Gather is [Ask] for calls that need no goroutine. It abandons them when ctx ends or the loop is left.
func Gather[T any](ctx context.Context, plan Plan, begin Starter[T]) iter.Seq[Answer[T]] {
	return func(yield func(Answer[T]) bool) {
		answers, begun := make(chan Answer[T], len(plan.Peers)), make([]func(), 0, len(plan.Peers))
		unasked, waiting := plan.Peers, 0
		start := func(n int) {
			n = min(n, len(unasked))
			for _, peer := range unasked[:n] {
				if abandon := begin(peer, func(value T, err error) { answers <- Answer[T]{peer, value, err} }); abandon != nil {
					begun = append(begun, abandon)
				}
			}
			unasked, waiting = unasked[n:], waiting+n
		}
		abandonAll := func() {
			for i := 0; i < len(begun) && waiting > 0; i++ {
				begun[i]()
			}
			begun = nil
		}
		defer abandonAll()
		start(max(plan.Eager, 1))
		var impatient <-chan time.Time
		if len(unasked) > 0 {
			timer := time.NewTimer(plan.Patience)
			defer timer.Stop()
			impatient = timer.C
		}
		for waiting > 0 {
			var ended <-chan struct{}
			if len(begun) > 0 {
				ended = ctx.Done()
			}
			select {
			case <-ended:
				abandonAll()
			case <-impatient:
				start(len(unasked))
			case answer := <-answers:
				waiting--
				if !yield(answer) {
					return
				}
				if answer.Err != nil || waiting == 0 {
					start(1)
				}
			}
		}
	}
}

// Tell calls every peer at once, and waits for all. Their failures are of no interest.
func Tell(ctx context.Context, peers []pki.Name, tell func(context.Context, pki.Name) error) {
	var calls sync.WaitGroup
	defer calls.Wait()
	for _, peer := range peers {
		calls.Go(func() { _ = tell(ctx, peer) })
	}
}

// Shuffled returns a copy of all, in an order that no peer can foresee.
func Shuffled[T any](all []T) []T {
	all = slices.Clone(all)
	rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] }) //nolint:gosec // its source is ChaCha8
	return all
}

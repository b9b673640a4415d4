package quorum_test

import (
	"context"
	"fmt"
	"sync"
	"testing"

	"github.com/anishathalye/porcupine"

	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/testnet/history"
	"example.com/orthant/pki"
)

const (
	callers   = 6
	callsEach = 60
)

var lies = map[string]testnet.Lie{
	"replays old records":          testnet.Replays,
	"denies having keys":           testnet.DeniesHaving,
	"acknowledges without storing": testnet.Discards,
}

func TestFourCopiesAreLinearizableWithALiar(t *testing.T) {
	t.Parallel()
	for name, lie := range lies {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if verdict := judgeWithLiar(t, 4, lie); verdict != porcupine.Ok {
				t.Errorf("the history is %s", verdict)
			}
		})
	}
}

// This shows that the test above can fail.
func TestThreeCopiesAreNot(t *testing.T) {
	t.Parallel()
	for name, lie := range lies {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if verdict := judgeWithLiar(t, 3, lie); verdict != porcupine.Illegal {
				t.Errorf("the history is %s, want a violation", verdict)
			}
		})
	}
}

// judgeWithLiar cuts each caller off from one honest replica, and not all from the
// same. So the liar is in every quorum, and quorums overlap as little as they can.
func judgeWithLiar(t *testing.T, copies int, lie testnet.Lie) porcupine.CheckResult {
	net := testnet.Start(t, copies)
	net.Credential("alice", pki.Client)
	honest := net.Names()[:copies-1]
	liar := net.Corrupt(net.Names()[copies-1], lie)
	h := history.New(t, net, callers)
	for i := range callers {
		net.Cut(history.Host(i), honest[i%len(honest)])
	}
	h.Mix(func(calls int) bool { return calls < callsEach })
	// However those interleaved, one read follows a write that went another way.
	h.Put(0, "alice/last", "last")
	h.Get(1, "alice/last")

	if told := liar.Lies.Load(); told < callers*callsEach {
		t.Errorf("the liar was asked only %d times", told)
	}
	return h.Judge(callers * callsEach)
}

func TestJoinsKeepHistoriesLinearizable(t *testing.T) {
	t.Parallel()
	// With one copy, no other replica makes up for a key that the handoff has lost.
	for _, copies := range []uint32{1, 4} {
		t.Run(fmt.Sprint(copies), func(t *testing.T) {
			t.Parallel()
			if verdict := judgeWithJoins(t, copies); verdict != porcupine.Ok {
				t.Errorf("the history is %s", verdict)
			}
		})
	}
}

func judgeWithJoins(t *testing.T, copies uint32) porcupine.CheckResult {
	net := testnet.Start(t, 2, testnet.Replicas(copies))
	net.Credential("alice", pki.Client)
	h := history.New(t, net, callers)
	growing, grown := context.WithCancel(t.Context())
	var calling sync.WaitGroup
	defer calling.Wait()
	defer grown()
	calling.Go(func() { h.Mix(func(calls int) bool { return calls < callsEach || growing.Err() == nil }) })
	// The busy keys reach new replicas by being written. These do only by the handoff.
	var quiet []string
	for range 6 {
		net.Add()
		for range 8 {
			quiet = append(quiet, fmt.Sprint("alice/quiet", len(quiet)))
			h.Put(0, quiet[len(quiet)-1], "once")
		}
		net.Settle()
	}
	grown()
	calling.Wait()
	for _, key := range quiet {
		h.Get(0, key)
	}
	return h.Judge(callers * callsEach)
}

package quorum_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"example.com/orthant/client"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

const (
	callers   = 6
	callsEach = 60
	keysInUse = 2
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
	h := newHistory(t, net)
	for i := range callers {
		net.Cut(hostOf(i), honest[i%len(honest)])
	}
	h.mix(func(calls int) bool { return calls < callsEach })
	// However those interleaved, one read follows a write that went another way.
	h.do(0, call{"put", "alice/0", "last"})
	h.do(1, call{"get", "alice/0", ""})

	if told := liar.Lies.Load(); told < callers*callsEach {
		t.Errorf("the liar was asked only %d times", told)
	}
	return h.judge()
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
	h := newHistory(t, net)
	growing, grown := context.WithCancel(t.Context())
	var calling sync.WaitGroup
	defer calling.Wait()
	defer grown()
	calling.Go(func() { h.mix(func(calls int) bool { return calls < callsEach || growing.Err() == nil }) })
	// The busy keys reach new replicas by being written. These do only by the handoff.
	var quiet []string
	for range 6 {
		net.Add()
		for range 8 {
			quiet = append(quiet, fmt.Sprint("alice/quiet", len(quiet)))
			h.do(0, call{"put", quiet[len(quiet)-1], "once"})
		}
		net.Settle()
	}
	grown()
	calling.Wait()
	for _, key := range quiet {
		h.do(0, call{"get", key, ""})
	}
	return h.judge()
}

type call struct{ verb, key, value string }

// outcome is what a caller learned. A value is never empty.
type outcome struct {
	value    string
	notFound bool
}

// history records calls as they happen, and is judged afterwards.
type history struct {
	t       *testing.T
	clients []*client.Client
	began   time.Time

	mu         sync.Mutex
	operations []porcupine.Operation
}

func hostOf(caller int) pki.Name { return pki.Name(fmt.Sprint("host", caller)) }

func newHistory(t *testing.T, net *testnet.Net) *history {
	h := &history{t: t, began: time.Now()}
	for i := range callers {
		h.clients = append(h.clients, net.Connect("alice", hostOf(i)))
	}
	return h
}

// mix has all callers make random calls at once, while more says so.
func (h *history) mix(more func(calls int) bool) {
	var calling sync.WaitGroup
	for caller := range h.clients {
		calling.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(caller))) //nolint:gosec // seeded on purpose
			for i := 0; more(i) && !h.t.Failed(); i++ {
				verb := []string{"get", "get", "put", "put", "delete"}[random.IntN(5)]
				h.do(caller, call{verb, fmt.Sprint("alice/", random.IntN(keysInUse)), fmt.Sprint(caller, ".", i)})
			}
		})
	}
	calling.Wait()
}

func (h *history) do(caller int, c call) {
	ctx, cancel := context.WithTimeout(h.t.Context(), time.Minute)
	defer cancel()
	var value []byte
	var err error
	started := time.Since(h.began)
	switch c.verb {
	case "get":
		value, _, err = h.clients[caller].Get(ctx, c.key)
	case "put":
		_, err = h.clients[caller].Put(ctx, c.key, []byte(c.value), nil)
	case "delete":
		err = h.clients[caller].Delete(ctx, c.key)
	}
	ended := time.Since(h.began)
	if err != nil && !errors.Is(err, client.ErrNotFound) {
		h.t.Errorf("%v: %v", c, err)
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.operations = append(h.operations, porcupine.Operation{
		ClientId: caller, Input: c, Call: int64(started), Output: outcome{string(value), err != nil}, Return: int64(ended),
	})
}

func (h *history) judge() porcupine.CheckResult {
	found := slices.ContainsFunc(h.operations, func(o porcupine.Operation) bool { return o.Output.(outcome).value != "" })
	if len(h.operations) < callers*callsEach || !found {
		h.t.Errorf("the run did too little: %d calls", len(h.operations))
	}
	return porcupine.CheckOperationsTimeout(porcupine.Model{
		Partition: byKey,
		Init:      func() any { return "" },
		Step: func(state, input, output any) (bool, any) {
			return step(state.(string), input.(call), output.(outcome))
		},
	}, h.operations, time.Minute)
}

// step is a register, which holds "" while the key has no value.
func step(held string, c call, o outcome) (legal bool, next string) {
	switch {
	case o.notFound:
		return held == "" && c.verb != "put", held
	case c.verb == "get":
		return held != "" && o.value == held, held
	case c.verb == "put":
		return true, c.value
	}
	return true, ""
}

func byKey(operations []porcupine.Operation) [][]porcupine.Operation {
	groups := map[string][]porcupine.Operation{}
	for _, o := range operations {
		key := o.Input.(call).key
		groups[key] = append(groups[key], o)
	}
	return slices.Collect(maps.Values(groups))
}

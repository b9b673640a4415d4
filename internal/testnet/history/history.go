// Package history records concurrent calls on a cluster, and has Porcupine judge
// afterwards whether they were linearizable.
package history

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
	busyKeys = 2
	// No call of a passing test comes near this.
	patience = 2 * time.Minute
)

type call struct{ verb, key, value string }

// outcome is what a caller learned. A value is never empty.
type outcome struct {
	value    string
	notFound bool
}

// History is the calls of several of alice's clients. A call that fails, fails the test.
type History struct {
	t       testing.TB
	clients []*client.Client
	began   time.Time

	mu         sync.Mutex
	operations []porcupine.Operation
}

// Host returns the name by which the network knows a caller.
func Host(caller int) pki.Name { return pki.Name(fmt.Sprint("host", caller)) }

// New connects the callers.
func New(t testing.TB, net *testnet.Net, callers int, options ...func(*client.Config)) *History {
	h := &History{t: t, began: time.Now()}
	for i := range callers {
		h.clients = append(h.clients, net.Connect("alice", Host(i), options...))
	}
	return h
}

// Mix has all callers make random calls on a few keys at once, while more says so.
func (h *History) Mix(more func(calls int) bool) {
	var calling sync.WaitGroup
	for caller := range h.clients {
		calling.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(caller))) //nolint:gosec // seeded on purpose
			for i := 0; more(i) && !h.t.Failed(); i++ {
				verb := []string{"get", "get", "put", "put", "delete"}[random.IntN(5)]
				h.do(caller, call{verb, fmt.Sprint("alice/", random.IntN(busyKeys)), fmt.Sprint(caller, ".", i)})
			}
		})
	}
	calling.Wait()
}

// Put has a caller write a key.
func (h *History) Put(caller int, key, value string) { h.do(caller, call{"put", key, value}) }

// Get has a caller read a key.
func (h *History) Get(caller int, key string) { h.do(caller, call{"get", key, ""}) }

func (h *History) do(caller int, c call) {
	ctx, cancel := context.WithTimeout(h.t.Context(), patience)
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

// Judge returns the verdict. It fails the test if there were fewer calls than least.
func (h *History) Judge(least int) porcupine.CheckResult {
	found := slices.ContainsFunc(h.operations, func(o porcupine.Operation) bool { return o.Output.(outcome).value != "" })
	if len(h.operations) < least || !found {
		h.t.Errorf("the run did too little: %d calls", len(h.operations))
	}
	h.t.Logf("judging %d calls", len(h.operations))
	return porcupine.CheckOperationsTimeout(porcupine.Model{
		Partition: byKey,
		Init:      func() any { return "" },
		Step: func(state, input, output any) (bool, any) {
			return step(state.(string), input.(call), output.(outcome))
		},
	}, h.operations, patience)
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

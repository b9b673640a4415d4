// Package history records concurrent calls on a cluster, and has Porcupine judge
// afterwards whether they were linearizable.
package history

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"example.com/orthant/client"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

const (
	busyKeys = 2
	// One call in this many is cut off, after up to mostPackets.
	crashOdds   = 16
	mostPackets = 16
	// Each call of unknown outcome doubles the judge's work, so a key is left after this many.
	mostUnknown = 5
	// No call of a passing test comes near this.
	patience = 2 * time.Minute
)

// History is the calls of several of alice's clients. A call that fails without cause, fails the test.
type History struct {
	t       testing.TB
	callers []*caller
	began   time.Time
	unknown [busyKeys]atomic.Int64

	mu         sync.Mutex
	operations []porcupine.Operation
}

type caller struct {
	*client.Client
	id   int
	fuse *fuse
	seen map[string]sighting // the last of each key
}

type sighting struct{ value, version string }

// Host returns the name by which the network knows a caller.
func Host(caller int) pki.Name { return pki.Name(fmt.Sprint("host", caller)) }

// New connects the callers.
func New(t testing.TB, net *testnet.Net, callers int, options ...func(*client.Config)) *History {
	h := &History{t: t, began: time.Now()}
	for i := range callers {
		c := &caller{id: i, fuse: &fuse{}, seen: map[string]sighting{}}
		fused := func(config *client.Config) { c.fuse.PacketConn, config.Conn = config.Conn, c.fuse }
		c.Client = net.Connect("alice", Host(i), append([]func(*client.Config){fused}, options...)...)
		h.callers = append(h.callers, c)
	}
	return h
}

// Mix has all callers make random calls on a few keys at once, while more says so. Now
// and then one crashes in the middle of a call.
func (h *History) Mix(more func(calls int) bool) {
	var calling sync.WaitGroup
	for _, c := range h.callers {
		calling.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(c.id))) //nolint:gosec // seeded on purpose
			for i := 0; more(i) && !h.t.Failed(); i++ {
				h.callAtRandom(c, random, fmt.Sprint(c.id, ".", i))
			}
		})
	}
	calling.Wait()
}

func (h *History) callAtRandom(c *caller, random *rand.Rand, value string) {
	verbs, busy := []verb{get, get, get, put, remove, swap, swap, removeIf}, random.IntN(busyKeys)
	next := call{verb: verbs[random.IntN(len(verbs))], key: fmt.Sprint("alice/", busy, ".", h.unknown[busy].Load()/mostUnknown), value: value}
	if next.verb == swap || next.verb == removeIf {
		h.do(h.t.Context(), c, call{verb: get, key: next.key})
		if next.expected = c.seen[next.key].value; next.expected == "" {
			next.verb = swap
		}
	}
	ctx := h.t.Context()
	if random.IntN(crashOdds) == 0 {
		ctx = c.fuse.light(ctx, random.IntN(mostPackets))
		defer c.fuse.mend()
	}
	if h.do(ctx, c, next) == unknown {
		h.unknown[busy].Add(1)
	}
}

// Put has a caller write a key.
func (h *History) Put(caller int, key, value string) {
	h.do(h.t.Context(), h.callers[caller], call{verb: put, key: key, value: value})
}

// Get has a caller read a key.
func (h *History) Get(caller int, key string) {
	h.do(h.t.Context(), h.callers[caller], call{verb: get, key: key})
}

// do makes a call, which has crashed if alive ends.
func (h *History) do(alive context.Context, c *caller, asked call) result {
	ctx, cancel := context.WithTimeout(alive, patience)
	defer cancel()
	started := time.Since(h.began)
	value, err := c.perform(ctx, asked)
	ended, got := time.Since(h.began), outcome{value: value}
	switch {
	case err == nil:
	case errors.Is(err, client.ErrNotFound):
		got.result = notFound
	case errors.Is(err, client.ErrConflict):
		got.result = conflict
	case alive.Err() != nil && asked.verb == get:
		return done
	case alive.Err() != nil, (asked.verb == swap || asked.verb == removeIf) && strings.Contains(err.Error(), "a later write has hidden"):
		got.result = unknown
	default:
		h.t.Errorf("%v: %v", asked, err)
		return done
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.operations = append(h.operations, porcupine.Operation{ClientId: c.id, Input: asked, Call: int64(started), Output: got, Return: int64(ended)})
	return got.result
}

func (c *caller) perform(ctx context.Context, asked call) (read string, err error) {
	switch asked.verb {
	case get:
		value, info, err := c.Get(ctx, asked.key)
		c.seen[asked.key] = sighting{string(value), info.Version}
		return string(value), err
	case put:
		_, err = c.Put(ctx, asked.key, []byte(asked.value), nil)
	case remove:
		err = c.Delete(ctx, asked.key)
	case swap:
		version := c.seen[asked.key].version
		_, err = c.Put(ctx, asked.key, []byte(asked.value), &client.PutOptions{IfAbsent: version == "", IfVersion: version})
	case removeIf:
		err = c.DeleteIf(ctx, asked.key, c.seen[asked.key].version)
	}
	return "", err
}

package weather

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"example.com/orthant/client"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/testnet/history"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

var (
	soak      = flag.Uint64("soak", 0, "run the churn with this many seeds, one peer at a time")
	firstSeed = flag.Uint64("seed", 1, "the first seed of the churn")
)

const (
	churnCallers = 4
	liarName     = "p4"
)

func TestChurnKeepsHistoriesLinearizable(t *testing.T) {
	t.Parallel()
	sizes := []int{3, 5, 7, 9, 7, 5}
	if *soak > 0 {
		sizes = []int{2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5}
	}
	for seed := *firstSeed; seed < *firstSeed+max(*soak, 1); seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { churnThrough(t, seed, sizes) })
	}
}

// churn has a liar from five peers on, and beside it one mishap at a time.
type churn struct {
	*testnet.Net
	t       *testing.T
	random  *rand.Rand
	history *history.History
	admin   *testnet.Caller
	liar    *testnet.Liar
	quiet   []string // keys that reach new replicas only by a handoff
}

func churnThrough(t *testing.T, seed uint64, sizes []int) {
	c := &churn{Net: testnet.Start(t, 1, testnet.Healing), t: t, random: rand.New(rand.NewPCG(seed, 0))} //nolint:gosec // seeded on purpose
	c.Credential("alice", pki.Client)
	c.admin, c.history = c.Caller("admin", pki.Admin), history.New(t, c.Net, churnCallers, routed(client.Auto))
	churning, calm := context.WithCancel(t.Context())
	var calling sync.WaitGroup
	defer calling.Wait()
	defer calm()
	calling.Go(func() { c.history.Mix(func(int) bool { return fanout.Sleep(churning, 10*time.Millisecond) }) })

	mishaps := []func(){c.interrupt, c.isolate, c.partition, c.wipe}
	c.random.Shuffle(len(mishaps), func(i, j int) { mishaps[i], mishaps[j] = mishaps[j], mishaps[i] })
	for step, size := range sizes {
		for range 16 {
			c.quiet = append(c.quiet, fmt.Sprint("alice/quiet", len(c.quiet)))
			c.history.Put(0, c.quiet[len(c.quiet)-1], "once")
		}
		leavers := c.resize(size)
		if c.liar == nil {
			c.interrupt()
		} else {
			mishaps[step%len(mishaps)]()
		}
		for _, leaver := range leavers {
			faulttest.Must(t, c.Ended(leaver))
		}
		c.Healed(c.liars()...)
		if size >= 5 && c.liar == nil {
			c.liar = c.Corrupt(liarName, []testnet.Lie{testnet.Replays, testnet.DeniesHaving, testnet.Discards}[seed%3])
			c.liar.PlayAlong()
		}
	}
	calm()
	calling.Wait()
	for _, key := range c.quiet {
		c.history.Get(0, key)
	}
	if verdict := c.history.Judge(4 * len(c.quiet)); verdict != porcupine.Ok || c.liar.Lies.Load() == 0 {
		t.Errorf("the history is %s, and the liar was asked %d times", verdict, c.liar.Lies.Load())
	}
}

func (c *churn) liars() []pki.Name {
	if c.liar == nil {
		return nil
	}
	return []pki.Name{liarName}
}

// resize starts the change, and returns the peers that are to leave.
func (c *churn) resize(size int) (leavers []pki.Name) {
	before := c.State().Epoch()
	for len(c.Running())+len(c.liars()) < size {
		c.Add()
	}
	for range len(c.Running()) + len(c.liars()) - size {
		leaver := c.victim()
		c.Await("the admin knows the peer", func() bool { return c.admin.Refresh(c.t.Context()) == nil && c.admin.State().IsMember(leaver) })
		faulttest.Must(c.t, c.admin.Submit(testnet.Patient(c.t), func(state *ledger.State) (*wire.Entry, error) {
			if state.Standing(leaver).Course == ledger.Leaving {
				return nil, nil
			}
			return state.Leave(c.admin.Self(), leaver)
		}))
		leavers = append(leavers, leaver)
	}
	c.Await("the change has begun", func() bool { return c.State().Epoch() > before })
	return leavers
}

// victim picks a running peer that is to stay.
func (c *churn) victim() pki.Name {
	staying := slices.DeleteFunc(c.Running(), func(name pki.Name) bool {
		return c.admin.State().Standing(name).Course != ledger.Staying
	})
	return staying[c.random.IntN(len(staying))]
}

func (c *churn) pause(most time.Duration) { time.Sleep(time.Duration(c.random.Int64N(int64(most)))) }

func (c *churn) restart(meanwhile func(pki.Name)) {
	victim := c.victim()
	c.Stop(victim)
	meanwhile(victim)
	c.Run(victim, func(config *node.Config) { config.Join = c.Addresses() })
}

func (c *churn) interrupt() { c.restart(func(pki.Name) { c.pause(time.Second) }) }

func (c *churn) wipe() { c.restart(c.Wipe) }

// isolate cuts a peer and a caller off until the peer is declared lost. The liar never
// votes, so the ledger may be unable to say so.
func (c *churn) isolate() {
	victim, giveUp := c.victim(), time.Now().Add(8*time.Second)
	c.Split(victim, history.Host(1))
	c.Await("the peer is lost", func() bool { return c.State().Standing(victim).Condition == ledger.Lost || time.Now().After(giveUp) })
	c.pause(time.Second)
	c.Heal()
}

// partition splits peers and callers at random, too briefly for many to be declared failed.
func (c *churn) partition() {
	side := []pki.Name{history.Host(1), history.Host(2)}
	for _, name := range c.Running() {
		if c.random.IntN(2) == 0 {
			side = append(side, name)
		}
	}
	c.Split(side...)
	c.pause(time.Second)
	c.Heal()
}

package attack

import (
	"context"
	"fmt"
	"sync"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// What the attacks are after.
const (
	target = "alice/plan"
	secret = "meet at noon"
)

const honestPause = 200 * time.Millisecond

// brisk has peers check each other every second, and not every ten.
func brisk(config *node.Config) {
	config.Heartbeat, config.RepairInterval = 500*time.Millisecond, time.Second
}

// start runs a cluster, and has carol use it until the scenario ends. It returns alice, who has stored the target.
func (t *trial) start(peers int, options ...testnet.Option) (alice *client.Client) {
	t.Net = testnet.Start(t, peers, options...)
	t.auditor, alice = t.Auditor(), t.Client("alice")
	t.put(alice, target, secret)

	carol := t.Client("carol")
	running, stop := context.WithCancel(t.ctx)
	var rounds sync.WaitGroup
	rounds.Go(func() {
		// The last round begins after the attack.
		for last := false; !last; {
			last = running.Err() != nil
			if err := t.honestRound(carol); err != nil {
				if t.ctx.Err() == nil {
					t.Errorf("an honest call failed: %v", err)
				}
				return
			}
			fanout.Sleep(running, honestPause)
		}
	})
	t.stopHonest = func() { stop(); rounds.Wait() }
	t.Cleanup(t.stopHonest)
	return alice
}

func (t *trial) honestRound(user *client.Client) error {
	key, want := user.Name()+"/diary", time.Now().String()
	if _, err := user.Put(t.ctx, key, []byte(want), nil); err != nil {
		return err
	}
	if got, _, err := user.Get(t.ctx, key); err != nil {
		return err
	} else if string(got) != want {
		return fmt.Errorf("%s read an older value of %s", user.Name(), key)
	}
	t.update(func() { t.result.Honest += 2 })
	return nil
}

func (t *trial) put(writer *client.Client, key, value string) client.Info {
	info, err := writer.Put(t.ctx, key, []byte(value), nil)
	t.must(err)
	return info
}

// hostile returns a caller with an identity's key, whom peers may accuse. Any other accusation fails the scenario.
func (t *trial) hostile(name pki.Name, role pki.Role) *testnet.Caller {
	t.Tolerate("subject=" + string(name) + " ")
	return t.Caller(name, role)
}

// state has the caller make one statement in the ledger.
func (t *trial) state(author *testnet.Caller, sign func(*ledger.State) (*wire.Entry, error)) error {
	before := author.State().Sequence(author.Name())
	return author.Submit(t.ctx, func(state *ledger.State) (*wire.Entry, error) {
		if state.Sequence(author.Name()) > before {
			return nil, nil
		}
		return sign(state)
	})
}

func (t *trial) configure(edit func(*client.Settings)) {
	t.must(t.Admin().Configure(t.ctx, edit))
	t.level()
}

// level waits until every honest peer has the longest ledger.
func (t *trial) level() {
	head := t.State().Head().Index
	for _, peer := range t.Running() {
		t.Await(string(peer)+" has the ledger", func() bool { return t.Peer(peer).State().Head().Index >= head })
	}
}

func reading(key string) *wire.KeyRequest {
	return &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: wire.InlineBody}}}
}

func writing(key string, r *wire.Record) *wire.KeyRequest {
	return &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Write{Write: r}}
}

func repairing(key string, r *wire.Record) *wire.KeyRequest {
	return &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Repair{Repair: r}}
}

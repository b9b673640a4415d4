package quorum_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/testnet/history"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func increment(ctx context.Context, c *client.Client, key string) error {
	for {
		value, info, err := c.Get(ctx, key)
		if err != nil {
			return err
		}
		count, _ := strconv.Atoi(string(value))
		_, err = c.Put(ctx, key, []byte(strconv.Itoa(count+1)), &client.PutOptions{IfVersion: info.Version})
		if !errors.Is(err, client.ErrConflict) {
			return err
		}
	}
}

func TestSixteenCallersLoseNoIncrement(t *testing.T) {
	t.Parallel()
	const rivals, each = 16, 4
	for name, lie := range map[string]testnet.Lie{"among honest replicas": nil, "beside a liar": testnet.DeniesHaving} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
			defer cancel()
			net := testnet.Start(t, 4)
			alice := net.Client("alice")
			_, err := alice.Put(ctx, "alice/counter", []byte("0"), nil)
			faulttest.Must(t, err)
			if lie != nil {
				net.Corrupt("p4", lie)
			}
			var counting errgroup.Group
			for i := range rivals {
				c := net.Connect("alice", history.Host(i))
				counting.Go(func() (err error) {
					for done := 0; done < each && err == nil; done++ {
						err = increment(ctx, c, "alice/counter")
					}
					return err
				})
			}
			faulttest.Must(t, counting.Wait())
			if value, _, err := alice.Get(ctx, "alice/counter"); err != nil || string(value) != fmt.Sprint(rivals*each) {
				t.Errorf("the counter is at %s, %v; want %d", value, err, rivals*each)
			}
		})
	}
}

// proposal is for the first value of a key, under a ballot below that of any real caller.
func proposal(t *testing.T, by *testnet.Caller, key acl.Key, value string, rank uint64) *wire.Record {
	t.Helper()
	candidate, err := record.Nominate(by.Self(), record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: []byte(value)}, nil, time.Now())
	faulttest.Must(t, err)
	proposed, err := candidate.Propose(by.Self(), record.Ballot{Epoch: by.State().Epoch(), Round: 1, Nonce: rank})
	faulttest.Must(t, err)
	return proposed.Wire()
}

// abandon has a proposal accepted, and commits nothing.
func abandon(t *testing.T, by *testnet.Caller, key acl.Key, value string, peers ...pki.Name) {
	t.Helper()
	request := &wire.KeyRequest{Key: string(key), Op: &wire.KeyRequest_Accept{Accept: proposal(t, by, key, value, 1)}}
	for _, peer := range peers {
		if reply, err := by.Key(peer, request); err != nil || reply.GetVerdict() != wire.Verdict_VERDICT_OK {
			t.Fatalf("%s did not accept: %v, %v", peer, reply, err)
		}
	}
}

func wantCompleted(t *testing.T, c *client.Client, key, value, writer string) {
	t.Helper()
	_, _, err := c.Get(t.Context(), key)
	faulttest.Want(t, err, fault.NotFound, "not found")
	_, err = c.Put(t.Context(), key, []byte("rival"), &client.PutOptions{IfAbsent: true})
	faulttest.Want(t, err, fault.Conflict, "already has a value")
	if got, info, err := c.Get(t.Context(), key); err != nil || string(got) != value || info.Writer != writer {
		t.Errorf("%s holds %.20q by %s, %v; want %.20q by %s", key, got, info.Writer, err, value, writer)
	}
}

func TestADecidedProposalOutlivesItsCallerAndItsReplicas(t *testing.T) {
	t.Parallel()
	// With one copy, no other replica makes up for what the handoff has lost.
	net := testnet.Start(t, 1, testnet.Replicas(1))
	alice, bob := net.Client("alice"), net.Client("bob")
	faulttest.Must(t, alice.GrantPrefix(t.Context(), "alice/", client.Access{Readers: []string{"bob"}, Writers: []string{"bob"}}))
	crashing := net.Caller(pki.Name(bob.Name()), pki.Client)
	const keys = 16
	for i := range keys {
		abandon(t, crashing, acl.Key(fmt.Sprint("alice/", i)), "decided", "p1")
	}
	net.Add()
	net.Healed()
	moved := 0
	for i := range keys {
		if net.ReplicasOf(fmt.Sprint("alice/", i))[0] != "p1" {
			moved++
		}
		wantCompleted(t, alice, fmt.Sprint("alice/", i), "decided", "bob")
	}
	if moved == 0 {
		t.Error("no key has moved")
	}
}

// scripted is a liar whose answers a test changes as it goes.
type scripted struct {
	mu     sync.Mutex
	answer func(*wire.KeyRequest, *wire.KeyReply)
}

func (s *scripted) set(answer func(*wire.KeyRequest, *wire.KeyReply)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.answer = answer
}

func (s *scripted) lie(request *wire.KeyRequest, _ []*record.Record) *wire.KeyReply {
	s.mu.Lock()
	defer s.mu.Unlock()
	reply := testnet.Shows(request, nil)
	s.answer(request, reply)
	return reply
}

func TestALiarCannotSteerASwap(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	net.Tolerate("misconduct")
	crashing := net.Caller("alice", pki.Client)
	script := &scripted{answer: func(*wire.KeyRequest, *wire.KeyReply) {}}
	liar := net.Corrupt("p4", script.lie)
	// The liar is among the first three to answer, and a client that has caught it asks no more.
	fresh := func(host pki.Name) *client.Client {
		net.Cut(host, "p3")
		time.AfterFunc(300*time.Millisecond, net.Heal)
		return net.Connect("alice", host)
	}

	t.Run("by showing a proposal as the value", func(t *testing.T) {
		accepted := proposal(t, crashing, "alice/shown", "never decided", 1)
		for i, strip := range []func(*wire.Record){
			func(*wire.Record) {},
			func(r *wire.Record) { r.Endorsement.Ballot = nil },
			func(r *wire.Record) { r.Endorsement = nil },
		} {
			shown := proto.CloneOf(accepted)
			strip(shown)
			script.set(func(_ *wire.KeyRequest, reply *wire.KeyReply) { reply.Record = shown })
			_, _, err := fresh(history.Host(i)).Get(t.Context(), "alice/shown")
			faulttest.Want(t, err, fault.NotFound, "not found")
		}
	})
	t.Run("by proposing over a decision", func(t *testing.T) {
		abandon(t, crashing, "alice/decided", "decided", "p1", "p3")
		own := proposal(t, liar.Caller, "alice/decided", "the liar's", 2)
		script.set(func(request *wire.KeyRequest, reply *wire.KeyReply) {
			if request.GetBid() != nil {
				reply.Record = own
			}
		})
		wantCompleted(t, fresh("second"), "alice/decided", "decided", "alice")
	})
	t.Run("by endorsing another's proposal as its own", func(t *testing.T) {
		accepted, err := record.Restore(proposal(t, crashing, "alice/endorsed", "half accepted", 1))
		faulttest.Must(t, err)
		_, err = crashing.Key("p3", &wire.KeyRequest{Key: "alice/endorsed", Op: &wire.KeyRequest_Accept{Accept: accepted.Wire()}})
		faulttest.Must(t, err)
		own, err := accepted.Candidate().Propose(liar.Self(), accepted.Ballot())
		faulttest.Must(t, err)
		script.set(func(request *wire.KeyRequest, reply *wire.KeyReply) {
			if request.GetBid() != nil {
				reply.Verdict, reply.Record = wire.Verdict_VERDICT_REFUSED, own.Wire()
			}
		})
		wantCompleted(t, fresh("fifth"), "alice/endorsed", "half accepted", "alice")
	})
	t.Run("by claiming the last ballot", func(t *testing.T) {
		script.set(func(request *wire.KeyRequest, reply *wire.KeyReply) {
			if request.GetBid() != nil || request.GetAccept() != nil {
				reply.Verdict, reply.Promised = wire.Verdict_VERDICT_OUTBID, &wire.Ballot{Epoch: request.GetEpoch(), Round: math.MaxUint64 - 1}
			}
		})
		_, err := fresh("third").Put(t.Context(), "alice/outbid", nil, &client.PutOptions{IfAbsent: true})
		faulttest.Must(t, err)
	})
	t.Run("by claiming a later value", func(t *testing.T) {
		own := liar.Value("alice/later", 9, "the liar's")
		script.set(func(request *wire.KeyRequest, reply *wire.KeyReply) {
			if request.GetBid() != nil || request.GetAccept() != nil {
				reply.Verdict, reply.Record = wire.Verdict_VERDICT_OTHER_BASE, own
			}
		})
		_, err := fresh("fourth").Put(t.Context(), "alice/later", nil, &client.PutOptions{IfAbsent: true})
		faulttest.Must(t, err)
	})
}

func TestALiarCannotOutrunADistantReplica(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice := net.Client("alice")
	net.Corrupt("p3", func(request *wire.KeyRequest, _ []*record.Record) *wire.KeyReply {
		time.Sleep(150 * time.Millisecond)
		return testnet.Shows(request, nil)
	})
	net.Corrupt("p4", func(request *wire.KeyRequest, _ []*record.Record) *wire.KeyReply {
		reply := testnet.Shows(request, nil)
		if reply.Sealed = true; request.GetBid() != nil || request.GetAccept() != nil {
			reply.Verdict, reply.Promised = wire.Verdict_VERDICT_OUTBID, &wire.Ballot{Epoch: request.GetEpoch(), Round: 1}
		}
		return reply
	})
	if _, err := alice.Put(t.Context(), "alice/swapped", nil, &client.PutOptions{IfAbsent: true}); err != nil {
		t.Errorf("a conditional write: %v", err)
	}
	if info, err := alice.Put(t.Context(), "alice/clear", nil, nil); err != nil || info.Sealed {
		t.Errorf("a plain write is sealed: %t, %v", info.Sealed, err)
	}
}

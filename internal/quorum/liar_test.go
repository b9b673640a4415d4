package quorum_test

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const key = "alice/notes"

func put(t *testing.T, c *client.Client, value string) client.Info {
	t.Helper()
	info, err := c.Put(t.Context(), key, []byte(value), nil)
	faulttest.Must(t, err)
	return info
}

func wantValue(t *testing.T, c *client.Client, want string) {
	t.Helper()
	value, _, err := c.Get(t.Context(), key)
	if err != nil || string(value) != want {
		t.Fatalf("%s read %.40q, %v; want %.40q", c.Name(), value, err, want)
	}
}

// honestly answers as a replica that has all that it was sent, and then edits that.
func honestly(edit func(*wire.KeyReply)) testnet.Lie {
	return func(request *wire.KeyRequest, sent []*record.Record) *wire.KeyReply {
		reply := testnet.Latest(request, sent)
		edit(reply)
		return reply
	}
}

func showing(planted *wire.Record) testnet.Lie {
	return honestly(func(reply *wire.KeyReply) {
		if reply.GetRecord() != nil {
			reply.Record = planted
		}
	})
}

func TestOneLiarChangesNoAnswer(t *testing.T) {
	t.Parallel()
	cases := map[string]func(*testnet.Net) testnet.Lie{
		"denies every call": func(*testnet.Net) testnet.Lie {
			return honestly(func(reply *wire.KeyReply) { reply.Verdict, reply.Reason = wire.Verdict_VERDICT_DENIED, "not a reader" })
		},
		"claims a later ledger": func(*testnet.Net) testnet.Lie {
			return honestly(func(reply *wire.KeyReply) {
				reply.Verdict, reply.LedgerIndex = wire.Verdict_VERDICT_STALE, math.MaxUint64
			})
		},
		"claims the last counter": func(*testnet.Net) testnet.Lie {
			return honestly(func(reply *wire.KeyReply) { reply.Stamp = &wire.Stamp{Counter: math.MaxUint64} })
		},
		"claims a counter that replicas would just refuse": func(*testnet.Net) testnet.Lie {
			return honestly(func(reply *wire.KeyReply) {
				reply.Stamp = &wire.Stamp{Counter: uint64(max(time.Now().UnixMicro(), 0))}
			})
		},
		"alters the body": func(*testnet.Net) testnet.Lie {
			return honestly(func(reply *wire.KeyReply) {
				if reply.GetRecord() != nil {
					reply.Record.Body = []byte("forged")
				}
			})
		},
		"withholds the body": func(*testnet.Net) testnet.Lie {
			return honestly(func(reply *wire.KeyReply) {
				if reply.GetRecord() != nil {
					reply.Record.Body = nil
				}
			})
		},
		"shows a value of its own": func(net *testnet.Net) testnet.Lie {
			return showing(net.Caller("p4", pki.Peer).Value(key, 1000, "forged"))
		},
		"shows a value from a stranger to the key": func(net *testnet.Net) testnet.Lie {
			return showing(net.Caller("bob", pki.Client).Value(key, 1000, "forged"))
		},
		"shows the owner's value for another key": func(net *testnet.Net) testnet.Lie {
			return showing(net.Caller("alice", pki.Client).Value("alice/other", 1000, "forged"))
		},
		"shows a list of its own": func(net *testnet.Net) testnet.Lie {
			list := net.Caller("p4", pki.Peer).List(key, 1000, acl.List{Readers: []acl.Entry{"*"}})
			return honestly(func(reply *wire.KeyReply) { reply.List = proto.CloneOf(list) })
		},
	}
	for name, makeLie := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			net := testnet.Start(t, 4)
			net.Credential("alice", pki.Client)
			bob := net.Client("bob")
			liar := net.Corrupt("p4", makeLie(net))
			// A new client has no opinion of the liar, and asks it three times in four.
			stranger := func() *client.Client {
				faulttest.Must(t, os.RemoveAll(filepath.Join(cluster.DataDir(net.Dir("alice")), "client-scores.json")))
				return net.Client("alice")
			}
			for round := 0; round < 4 || liar.Lies.Load() < 24; round++ {
				value := strings.Repeat("x", round+1)
				if info := put(t, stranger(), value); len(info.Readers) > 0 || strings.Index(info.Version, "-") > 5 {
					t.Fatalf("the liar has had a say in %+v", info)
				}
				wantValue(t, stranger(), value)
			}
			_, _, err := bob.Get(t.Context(), key)
			faulttest.Want(t, err, fault.Denied, "not a reader")
		})
	}
}

func TestAForgerIsBlocked(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice := net.Client("alice")
	forged := net.Caller("alice", pki.Client).Value(key, 1000, "forged")
	forged.Signature[0]++
	net.Corrupt("p4", honestly(func(reply *wire.KeyReply) { reply.Record = forged }))
	net.Stop("p3") // so that the forger is asked every time

	net.Await("the forger is blocked", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer cancel()
		_, _, err := alice.Get(ctx, key)
		faulttest.Want(t, err, fault.Unavailable, "no quorum")
		return strings.Contains(err.Error(), "p4: blocked for misconduct")
	})
}

// Without the write-back, the second reader would go back in time.
func TestAReadSpreadsWhatItReturns(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	put(t, net.Client("alice"), "old")
	writer := net.Caller("alice", pki.Client)
	writer.Write(key, writer.Value(key, 2, "half written"), "p1")

	net.Cut("first", "p4")
	wantValue(t, net.Connect("alice", "first"), "half written")
	net.Cut("second", "p1")
	wantValue(t, net.Connect("alice", "second"), "half written")
}

func TestAReplicaThatMissedAnUngrantShowsNothingLater(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	bob, owner := net.Caller("bob", pki.Client), net.Caller("alice", pki.Client)
	owner.Write(key, owner.List(key, 1, acl.List{Readers: []acl.Entry{"bob"}}), "p1", "p2", "p3", "p4")
	owner.Write(key, owner.List(key, 2, acl.List{}), "p1", "p2", "p3")

	net.Cut("laptop", "p1")
	put(t, net.Connect("alice", "laptop"), "not for bob")
	reply, err := bob.Key("p4", &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: 100}}})
	if err != nil || reply.GetVerdict() != wire.Verdict_VERDICT_DENIED || reply.GetRecord() != nil {
		t.Fatalf("p4 answered %v, %v", reply, err)
	}
}

func TestAReplicaThatMissedAGrantAndALiarCannotDeny(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	bob, owner := net.Client("bob"), net.Caller("alice", pki.Client)
	owner.Write(key, owner.Value(key, 1, "shared"), "p1", "p2", "p3", "p4")
	owner.Write(key, owner.List(key, 1, acl.List{Readers: []acl.Entry{"bob"}}), "p1", "p2", "p4")
	net.Corrupt("p4", honestly(func(reply *wire.KeyReply) { reply.Verdict, reply.Reason = wire.Verdict_VERDICT_DENIED, "not a reader" }))
	wantValue(t, bob, "shared")
}

func TestAnUngrantBeatsAListThatOnlyALiarHas(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	bob := net.Client("bob")
	unfinished := net.Caller("alice", pki.Client).List(key, 2, acl.List{Readers: []acl.Entry{"bob"}})
	net.Corrupt("p4", honestly(func(reply *wire.KeyReply) { reply.List = unfinished }))
	net.Cut("laptop", "p3")
	faulttest.Must(t, net.Connect("alice", "laptop").Ungrant(t.Context(), key, client.Access{Readers: []string{"bob"}}))
	_, _, err := bob.Get(t.Context(), key)
	faulttest.Want(t, err, fault.Denied, "not a reader")
}

// leaveUnfinished has bob store a different value on each of the peers, and then
// lose his right to write.
func leaveUnfinished(net *testnet.Net, counter uint64, peers ...pki.Name) {
	bob, owner := net.Caller("bob", pki.Client), net.Caller("alice", pki.Client)
	owner.Write(key, owner.Value(key, 1, "old"), net.Names()...)
	owner.Write(key, owner.List(key, 1, acl.List{Writers: []acl.Entry{"bob"}}), net.Names()...)
	for _, peer := range peers {
		bob.Write(key, bob.Value(key, counter, "unfinished"), peer)
	}
	owner.Write(key, owner.List(key, 2, acl.List{}), net.Names()...)
}

func TestAHighCounterOnOneReplicaIsBeaten(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	leaveUnfinished(net, 1e12, "p1")
	alice := net.Client("alice")
	wantValue(t, alice, "old")
	net.Stop("p4")
	put(t, alice, "new")
	wantValue(t, alice, "new")
}

// No answer is safe here. Either record may be a liar's plant, or both may have
// replaced an acknowledged value that a liar now denies.
func TestTwoUnfinishedWritesByAFormerWriterFailClosed(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	leaveUnfinished(net, 2, "p1", "p2")
	alice := net.Client("alice")
	net.Await("the read says what to do", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
		defer cancel()
		_, _, err := alice.Get(ctx, key)
		faulttest.Want(t, err, fault.Unavailable, "")
		return strings.Contains(fault.Hint(err), "write the key again")
	})
	put(t, alice, "new")
	wantValue(t, alice, "new")
}

func TestTooFewReplicasAreUnavailable(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice := net.Client("alice")
	put(t, alice, "one")
	faulttest.Must(t, alice.Grant(t.Context(), key, client.Access{Readers: []string{"bob"}}))
	net.Stop("p4")
	put(t, alice, "two")
	net.Stop("p3")

	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	_, err := alice.Put(ctx, key, []byte("three"), nil)
	faulttest.Want(t, err, fault.Unavailable, "no quorum")
	_, _, err = alice.Get(ctx, key)
	faulttest.Want(t, err, fault.Unavailable, "no quorum")

	// A caller that learns the list on its only try still hears who is missing.
	ctx, cancel = context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	_, _, err = alice.Get(ctx, key)
	faulttest.Want(t, err, fault.Unavailable, "no quorum of 3 among 4")

	net.Run("p4")
	wantValue(t, alice, "two")
}

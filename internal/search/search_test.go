package search

import (
	"context"
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// loner is the view of a cluster's only peer, whose calls to itself go to answer.
func loner(t testing.TB, answer transport.Handler) *cluster.View {
	self := pkitest.New(t).Issue("p1", pki.Peer)
	mirror, err := cluster.OpenMirror(t.Context(), t.TempDir(), self.Trust())
	faulttest.Must(t, err)
	block, err := ledger.Found(self, ledger.Founding{Geometry: "hypercube", Replicas: 1})
	faulttest.Must(t, err)
	faulttest.Must(t, mirror.Append(t.Context(), block))
	return cluster.New(cluster.Config{Self: self, Mirror: mirror, Reputation: reputation.New(reputation.Config{}), Local: answer})
}

func signedAt(t testing.TB, view *cluster.View, at time.Time) *wire.Signed {
	message, err := proto.Marshal(&wire.Search{Key: "p1/a", Author: "p1", TimeMicros: at.UnixMicro()})
	faulttest.Must(t, err)
	signature, err := view.Self().Sign(searchPurpose, message)
	faulttest.Must(t, err)
	return &wire.Signed{Message: message, Signature: signature}
}

func TestASearchIsAnsweredOnceAndOnlyIfGenuine(t *testing.T) {
	view, asked := loner(t, nil), 0
	server := &Server{View: view, Has: func(context.Context, pki.Identity, acl.Key, uint64) (bool, error) { asked++; return true, nil }}
	flood := func(sender pki.Name, search *wire.Signed) (*wire.FloodReply, error) {
		return server.Flood(t.Context(), sender, &wire.Flood{Search: search, Ttl: 1})
	}
	search, forged := signedAt(t, view, time.Now()), signedAt(t, view, time.Now())
	forged.GetSignature()[0] ^= 1
	_, err := flood("p1", forged)
	faulttest.Want(t, err, fault.Unverified, "signature")
	_, err = flood("p1", signedAt(t, view, time.Now().Add(-2*lifetime)))
	faulttest.Want(t, err, fault.Denied, "time")
	_, err = flood("bob", search)
	faulttest.Want(t, err, fault.Denied, "only a member")

	for _, want := range []int{1, 0} {
		if reply, err := flood("p1", search); err != nil || len(reply.GetClaims()) != want || asked != 1 {
			t.Errorf("got %v, %v after %d decisions; want %d claims", reply, err, asked, want)
		}
	}
}

func TestAClaimForAnotherSearchIsAForgery(t *testing.T) {
	var view *cluster.View
	view = loner(t, func(context.Context, transport.Request) ([]byte, error) {
		signature, err := view.Self().Sign(claimPurpose, signedAt(t, view, time.Now()).GetMessage())
		faulttest.Must(t, err)
		return proto.Marshal(&wire.FloodReply{Claims: []*wire.Claim{{Holder: "p1", Signature: signature}}})
	})
	_, err := Ask(t.Context(), view, "p1", "p1/a", 1)
	faulttest.Want(t, err, fault.Unverified, "signature")
}

func TestOneAuthorCannotFillTheMemoryOfSearches(t *testing.T) {
	var server Server
	now := time.Now()
	for i := range searchBurst {
		_, err := server.admit("bob", fmt.Append(nil, i), now)
		faulttest.Must(t, err)
	}
	_, err := server.admit("bob", nil, now)
	faulttest.Want(t, err, fault.Unavailable, "over its rate limit")
	for author, at := range []time.Time{now, now.Add(3 * lifetime)} {
		if fresh, err := server.admit([]pki.Name{"alice", "bob"}[author], nil, at); !fresh {
			t.Errorf("author %d is refused: %v", author, err)
		}
	}
}

// The fuzzer has no private key, so only the genuine search may pass.
func FuzzCheck(f *testing.F) {
	view, now := loner(f, nil), time.Unix(1<<30, 0)
	genuine := signedAt(f, view, now)
	f.Add(genuine.GetMessage(), genuine.GetSignature())
	f.Fuzz(func(t *testing.T, message, signature []byte) {
		_, _, err := check(view.State(), &wire.Signed{Message: message, Signature: signature}, now)
		if err == nil && string(message) != string(genuine.GetMessage()) {
			t.Errorf("accepted %q", message)
		}
	})
}

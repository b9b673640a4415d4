package replica_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// These take another way to the store than a write does, and meet the same rules there.

func offer(t *testing.T, from *testnet.Caller, key acl.Key, counter uint64, body string) (refused []string) {
	var reply wire.OfferReply
	faulttest.Must(t, from.Call(t.Context(), "p1", transport.Data, wire.MethodOffer, &wire.Offer{
		Epoch: from.State().Epoch(), LedgerIndex: from.State().Head().Index, Register: wire.Register_REGISTER_VALUE,
		Bundles: []*wire.Bundle{{Key: string(key), Value: from.Value(key, counter, body)}},
	}, &reply))
	return reply.GetRefused()
}

func TestNeitherABroughtListNorAnOfferGetsPastTheQuota(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	faulttest.Must(t, net.Admin().Configure(t.Context(), func(s *client.Settings) { s.Quota = 1000 }))
	alice, request := net.Caller("alice", pki.Client), read()
	var list acl.List
	for i := range 100 {
		list.Readers = append(list.Readers, acl.Entry(fmt.Sprintf("%060d", i)))
	}
	request.List = alice.List(key, 1, list)
	if reply, err := alice.Key("p1", request); err != nil || reply.GetList() != nil {
		t.Errorf("the list is stored: %v", err)
	}
	outsider := net.Caller("outsider", pki.Peer)
	faulttest.Must(t, outsider.Introduce(t.Context()))
	offer(t, outsider, "outsider/large", 1, strings.Repeat("x", 2000))
	offer(t, outsider, "outsider/small", 1, "x")
	if large, small := outsider.Held("p1", "outsider/large"), outsider.Held("p1", "outsider/small"); large != "" || small != "x" {
		t.Errorf("p1 holds %d and %d bytes", len(large), len(small))
	}
}

func TestAnOfferTellsAStrangerNothingOfAKey(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice, outsider := net.Caller("alice", pki.Client), net.Caller("outsider", pki.Peer)
	faulttest.Must(t, outsider.Introduce(t.Context()))
	alice.Write(key, alice.Value(key, 5, "hers"), "p1")
	if all := fmt.Sprint(offer(t, outsider, key, 4, ""), offer(t, outsider, key, 6, ""), offer(t, outsider, "alice/none", 1, "")); all != "[] [] []" || alice.Held("p1", key) != "hers" {
		t.Errorf("the answers are %s", all)
	}
}

func TestAWriterCannotRepairItsWayAroundARuleOnItsAddress(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	_, err := net.Admin().PushPolicy(t.Context(), map[string]string{
		"here.rego": "package orthant.custom\ndeny contains \"not from here\" if { input.action == \"write\"; input.remote == \"127.0.0.1\" }",
	})
	faulttest.Must(t, err)
	alice := net.Caller("alice", pki.Client)
	reply, err := alice.Key("p1", &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Repair{Repair: alice.Value(key, 1, "sneaked")}})
	if err != nil || reply.GetVerdict() != refused || alice.Held("p1", key) != "" {
		t.Errorf("got %v, %v", reply, err)
	}
}

func TestAGatewayCannotNameAUserWhoseTokenHasEnded(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	net.Credential("web", pki.Gateway)
	alice, bob := net.Client("alice"), net.Client("bob")
	delegate := func(user *client.Client) (delegation.Proof, string) {
		secret, _, err := user.CreateToken(t.Context(), client.Delegation{Gateway: "web", Prefix: "bob/", Rights: []string{"write"}, Expires: time.Now().Add(time.Hour)})
		faulttest.Must(t, err)
		token, err := delegation.ParseToken(secret)
		faulttest.Must(t, err)
		return token.Proof(), secret
	}
	ended, secret := delegate(alice)
	faulttest.Must(t, alice.RevokeToken(t.Context(), secret))
	live, _ := delegate(bob)

	web := net.Caller("web", pki.Gateway)
	candidate, err := record.Nominate(web.Self(), record.Draft{Key: "bob/a", Kind: wire.Kind_KIND_VALUE, Agency: record.Agency{User: "alice", Proof: ended}}, nil, time.Now())
	faulttest.Must(t, err)
	completed, err := candidate.Under(live).Complete(web.Self())
	faulttest.Must(t, err)
	_, err = web.Key("p1", &wire.KeyRequest{Key: "bob/a", Delegation: live.Wire(), Op: &wire.KeyRequest_Write{Write: completed.Wire()}})
	faulttest.Must(t, err)
	if info, err := bob.Stat(t.Context(), "bob/a"); err != nil || info.Writer != "web" || info.OnBehalfOf != "" {
		t.Errorf("got %+v, %v", info, err)
	}
}

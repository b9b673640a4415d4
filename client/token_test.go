package client_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func gateway(net *testnet.Net) *client.Client {
	net.Credential("web", pki.Gateway)
	return net.Connect("web", "web")
}

// delegate returns web's client as it acts for user, and the token.
func delegate(t *testing.T, user, web *client.Client, prefix string, rights ...string) (*client.Client, string) {
	t.Helper()
	secret, _, err := user.CreateToken(t.Context(), client.Delegation{Gateway: web.Name(), Prefix: prefix, Rights: rights, Expires: time.Now().Add(time.Hour)})
	faulttest.Must(t, err)
	acting, err := web.As(t.Context(), secret)
	faulttest.Must(t, err)
	return acting, secret
}

func TestAGatewayDoesWhatItsTokenSaysAndBothNamesAreLogged(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob, web := net.Client("alice"), net.Client("bob"), gateway(net)
	put(t, alice, "alice/private", "hers", nil)
	acting, _ := delegate(t, alice, web, "alice/site/", "read", "write")
	watcher, err := acting.Watch(t.Context(), "alice/")
	faulttest.Must(t, err)
	put(t, alice, "alice/private", "hers still", nil)

	large := noise(2 << 20)
	for _, value := range []string{"small", large} {
		info := put(t, acting, "alice/site/a", value, nil)
		put(t, acting, "alice/site/a", value, &client.PutOptions{IfVersion: info.Version})
		wantValue(t, acting, "alice/site/a", value)
		if info := wantValue(t, alice, "alice/site/a", value); info.Writer != "web" || info.OnBehalfOf != "alice" {
			t.Errorf("it was written by %q for %q", info.Writer, info.OnBehalfOf)
		}
	}
	wantListed(t, acting, "alice/", nil, "alice/site/a")
	if event, err := watcher.Next(t.Context()); err != nil || event.Key != "alice/site/a" {
		t.Errorf("the gateway hears %+v, %v", event, err)
	}
	wantNoValue(t, acting, "alice/private", client.ErrDenied)
	wantNoValue(t, web, "alice/site/a", client.ErrDenied)
	wantPutDenied(t, acting, "alice/sit", "", "beyond what the token delegates", nil)
	faulttest.Want(t, acting.Grant(t.Context(), "alice/site/a", readers("bob")), fault.Denied, "")
	faulttest.Want(t, acting.GrantPrefix(t.Context(), "alice/site/", readers("bob")), fault.Denied, "")

	sharing, _ := delegate(t, alice, web, "alice/site/", "grant")
	faulttest.Must(t, sharing.Grant(t.Context(), "alice/site/a", readers("bob")))
	wantValue(t, bob, "alice/site/a", large)
	wantNoValue(t, sharing, "alice/site/a", client.ErrDenied)

	// A token gives no more than its user has at the time.
	forBob, _ := delegate(t, bob, web, "alice/", "read", "write")
	wantValue(t, forBob, "alice/site/a", large)
	wantPutDenied(t, forBob, "alice/site/a", "", "not a writer", nil)
	faulttest.Must(t, alice.Ungrant(t.Context(), "alice/site/a", readers("bob")))
	wantNoValue(t, forBob, "alice/site/a", client.ErrDenied)
	faulttest.Must(t, acting.Delete(t.Context(), "alice/site/a"))

	events, err := query(t, net.Auditor(), audit.Filter{Subject: "alice"})
	faulttest.Must(t, err)
	for _, want := range []string{"write alice/site/a allow", "read alice/private deny", "grant alice/site/a allow", "delete alice/site/a allow"} {
		if !slices.ContainsFunc(events, func(e audit.Event) bool {
			return e.Gateway == "web" && fmt.Sprint(e.Action, " ", e.Key, " ", e.Outcome) == want
		}) {
			t.Errorf("no event has both names for %q", want)
		}
	}
}

func TestATokenEndsAndWhatItWroteStays(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob, web := net.Client("alice"), net.Client("bob"), gateway(net)
	acting, secret := delegate(t, alice, web, "alice/", "read", "write")
	put(t, acting, "alice/a", "by the gateway", nil)
	tokens, err := alice.Tokens(t.Context())
	if err != nil || len(tokens) != 1 || tokens[0].Gateway != "web" || !slices.Equal(tokens[0].Rights, []string{"read", "write"}) {
		t.Fatalf("alice has %+v, %v", tokens, err)
	}
	faulttest.Want(t, bob.RevokeToken(t.Context(), tokens[0].ID), fault.NotFound, "no token")

	// Peers enforce it, whatever the gateway believes.
	token, err := delegation.ParseToken(secret)
	faulttest.Must(t, err)
	raw, other := net.Caller("web", pki.Gateway), net.Caller("other", pki.Gateway)
	read := func(by *testnet.Caller, proof delegation.Proof) error {
		_, err := by.Key("p1", &wire.KeyRequest{Key: "alice/a", Delegation: proof.Wire(), Op: &wire.KeyRequest_Read{Read: &wire.Read{}}})
		return err
	}
	faulttest.Must(t, read(raw, token.Proof()))
	faulttest.Want(t, read(other, token.Proof()), fault.Denied, "another gateway")
	faulttest.Want(t, read(raw, delegation.Proof{1}), fault.Denied, "unknown")
	faulttest.Must(t, alice.RevokeToken(t.Context(), tokens[0].ID))
	faulttest.Want(t, read(raw, token.Proof()), fault.Denied, "revoked")
	wantPutDenied(t, acting, "alice/a", "later", "revoked", nil)
	if tokens, err := alice.Tokens(t.Context()); err != nil || len(tokens) > 0 {
		t.Errorf("alice has %+v, %v", tokens, err)
	}
	net.Add()
	net.Settle()
	wantValue(t, alice, "alice/a", "by the gateway")

	expires := time.Now().Add(2 * time.Second)
	secret, _, err = alice.CreateToken(t.Context(), client.Delegation{Gateway: "web", Prefix: "alice/", Rights: []string{"read"}, Expires: expires})
	faulttest.Must(t, err)
	token, err = delegation.ParseToken(secret)
	faulttest.Must(t, err)
	time.Sleep(time.Until(expires))
	faulttest.Want(t, read(net.Caller("web", pki.Gateway), token.Proof()), fault.Denied, "expired")

	forBob, _ := delegate(t, bob, web, "bob/", "write")
	net.Revoke("bob")
	wantPutDenied(t, forBob, "bob/a", "", "bob has been revoked", nil)
}

func TestNoRecordIsInAUsersNameWithoutTheirToken(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice := net.Client("alice")
	put(t, alice, "alice/a", "private", &client.PutOptions{Writers: []string{"bob"}})
	delegate(t, alice, gateway(net), "alice/", "grant")

	// The gateway has only what the ledger shows of the token.
	web := net.Caller("web", pki.Gateway)
	draft, err := record.ListDraft("alice/a", acl.List{Readers: []acl.Entry{"web"}})
	faulttest.Must(t, err)
	draft.Agency.User = "alice"
	copy(draft.Agency.Proof[:], web.State().Delegations("alice")[0].ID[:])
	list, err := record.Sign(web.Self(), draft, 5, time.Now())
	faulttest.Must(t, err)
	_, err = web.Key("p1", &wire.KeyRequest{Key: "alice/a", List: list.Wire(), Op: &wire.KeyRequest_Read{Read: &wire.Read{}}})
	faulttest.Want(t, err, fault.Unavailable, "not in the ledger")

	// A completion rests on its endorser's own rights, whatever its header claims.
	bob := net.Caller("bob", pki.Client)
	draft = record.Draft{Key: "alice/a", Kind: wire.Kind_KIND_VALUE, Agency: draft.Agency}
	candidate, err := record.Nominate(bob.Self(), draft, nil, time.Now())
	faulttest.Must(t, err)
	completed, err := candidate.Complete(bob.Self())
	faulttest.Must(t, err)
	_, err = bob.Key("p1", &wire.KeyRequest{Key: "alice/a", Op: &wire.KeyRequest_Write{Write: completed.Wire()}})
	faulttest.Want(t, err, fault.Unavailable, "not in the ledger")
}

func TestBadDelegationsAreRefused(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice, web := net.Client("alice"), gateway(net)
	net.Credential("bob", pki.Client)
	good := client.Delegation{Gateway: "web", Prefix: "alice/", Rights: []string{"read"}, Expires: time.Now().Add(time.Hour)}
	for cause, spoil := range map[string]func(*client.Delegation){
		"not an enrolled gateway": func(d *client.Delegation) { d.Gateway = "bob" },
		"one or more":             func(d *client.Delegation) { d.Rights = nil },
		`not "admin"`:             func(d *client.Delegation) { d.Rights = []string{"admin"} },
		"in the future":           func(d *client.Delegation) { d.Expires = time.Time{} },
		"prefix":                  func(d *client.Delegation) { d.Prefix = "" },
	} {
		bad := good
		spoil(&bad)
		_, _, err := alice.CreateToken(t.Context(), bad)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
	acting, secret := delegate(t, alice, web, "alice/", "read", "write", "grant")
	_, _, err := acting.CreateToken(t.Context(), good)
	faulttest.Want(t, err, fault.Denied, "only a user may delegate")
	_, err = web.As(t.Context(), secret[:len(secret)-1])
	if faulttest.Want(t, err, fault.Denied, "cut off"); strings.Contains(err.Error(), secret[20:40]) {
		t.Error("the error quotes the token")
	}
}

package client_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func TestWhatApplicationsBuildOn(t *testing.T) {
	t.Parallel()
	net, ctx := testnet.Start(t, 1), testnet.Patient(t)
	alice, bob := net.Client("alice"), net.Client("bob", "ops")
	net.Credential("gone", pki.Client)
	net.Credential("web", pki.Gateway)
	net.Revoke("gone")

	t.Run("a keyset is unlocked once", func(t *testing.T) {
		dir := t.TempDir()
		token := must(net.Authority.Invite(authority.Invitation{Name: "carol", Role: pki.Client}, time.Now()))
		faulttest.Must(t, client.Enroll(ctx, dir, token, "open sesame"))
		net.Await("carol is known", func() bool { return net.State().Knows("carol") })
		_, err := client.Unlock(dir, "")
		if faulttest.Want(t, err, fault.Denied, "passphrase"); !errors.Is(err, client.ErrLocked) || client.Hint(err) == "" {
			t.Errorf("%v is not ErrLocked with a hint", err)
		}
		_, err = client.Unlock(dir, "open barley")
		if faulttest.Want(t, err, fault.Denied, "wrong passphrase"); errors.Is(err, client.ErrLocked) {
			t.Error("a wrong passphrase is taken for none")
		}
		keys := must(client.Unlock(dir, "open sesame"))
		carol := must(client.Open(ctx, client.Config{Dir: dir, Keyset: keys}))
		defer carol.Close()
		put(t, carol, keys.Name()+"/note", "mine", nil)
		_, err = client.Open(ctx, client.Config{Dir: net.Dir("alice"), Keyset: keys})
		faulttest.Want(t, err, fault.Denied, "another keyset")
	})
	t.Run("only one keyset decrypts, under one label", func(t *testing.T) {
		alices, bobs := must(client.Unlock(net.Dir("alice"), "")), must(client.Unlock(net.Dir("bob"), ""))
		for _, secret := range [][]byte{must(alice.EncryptFor(ctx, "bob", []byte("hello"), "a")), must(bobs.Encrypt([]byte("hello"), "a"))} {
			if plain := must(bobs.Decrypt(secret, "a")); string(plain) != "hello" {
				t.Errorf("got %q", plain)
			}
			_, err := bobs.Decrypt(secret, "b")
			faulttest.Want(t, err, fault.Unverified, "not encrypted for")
			_, err = alices.Decrypt(secret, "a")
			faulttest.Want(t, err, fault.Unverified, "not encrypted for")
		}
		// No label reaches the context of a sealed value's data key.
		const dataKey = "orthant data key\x00alice/k"
		_, err := bobs.Decrypt(must(pki.Encrypt(net.Credential("bob", pki.Client).Keys().EncryptionKey(), []byte("key"), []byte(dataKey))), dataKey)
		faulttest.Want(t, err, fault.Unverified, "not encrypted for")
		_, err = alice.EncryptFor(ctx, "nobody", nil, "a")
		faulttest.Want(t, err, fault.Invalid, "not enrolled")
	})
	t.Run("users are neither peers, gateways nor revoked", func(t *testing.T) {
		want := []client.User{{Name: "alice", Role: pki.Client, Groups: []string{}}, {Name: "bob", Role: pki.Client, Groups: []string{"ops"}}}
		got := slices.DeleteFunc(must(alice.Users(ctx)), func(u client.User) bool { return u.Name == "carol" })
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
		_, err := alice.EncryptFor(ctx, "gone", nil, "a")
		faulttest.Want(t, err, fault.Invalid, "revoked")
	})
	t.Run("shares are those that concern the caller", func(t *testing.T) {
		faulttest.Must(t, alice.GrantPrefix(ctx, "alice/a/", readers("group:ops")))
		faulttest.Must(t, alice.GrantPrefix(ctx, "alice/b/", readers("carol")))
		faulttest.Must(t, alice.GrantPrefix(ctx, "alice/c/", client.Access{Writers: []string{"*"}}))
		for caller, want := range map[*client.Client]string{
			alice: "alice/a/ true true;alice/b/ true true;alice/c/ true true;", bob: "alice/a/ true false;alice/c/ false true;",
		} {
			got := ""
			for _, share := range must(caller.Shares(ctx)) {
				got += fmt.Sprintf("%s %t %t;", share.Prefix, share.Reads, share.Writes)
			}
			if got != want {
				t.Errorf("%s has %s, want %s", caller.Name(), got, want)
			}
		}
	})
}

func TestWhatAnEarlierReleaseEncryptedStillOpens(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	faulttest.Must(t, os.CopyFS(dir, os.DirFS("../internal/node/testdata/format-1/bob")))
	faulttest.Must(t, os.Chmod(filepath.Join(dir, pki.KeysetFile), 0o600))
	if plain := must(must(client.Unlock(dir, "")).Decrypt(must(os.ReadFile("testdata/encrypted-1")), "a label")); string(plain) != "for good" {
		t.Errorf("got %q", plain)
	}
}

package client_test

import (
	"slices"
	"testing"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

func TestSealing(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob, carol := net.Client("alice"), net.Client("bob"), net.Client("carol", "ops")
	sealed := &client.PutOptions{Seal: true}

	t.Run("values of every size come back", func(t *testing.T) {
		for _, size := range []int{0, 1, chunk, chunk + 1} {
			value := noise(size)
			put(t, alice, "alice/size", value, sealed)
			if info := wantValue(t, alice, "alice/size", value); !info.Sealed || info.Size != int64(size) {
				t.Errorf("%d bytes are described as %+v", size, info)
			}
		}
	})
	t.Run("the hash gives no guess away", func(t *testing.T) {
		first := put(t, alice, "alice/pin", "1234", sealed)
		if first.SHA256 == put(t, alice, "alice/pin", "1234", sealed).SHA256 {
			t.Error("equal values have equal hashes")
		}
	})
	t.Run("a grant rewraps", func(t *testing.T) {
		value := noise(chunk + 1)
		before := put(t, alice, "alice/shared", value, &client.PutOptions{Seal: true, TTL: time.Hour, ContentType: "a/b"})
		faulttest.Must(t, alice.Grant(t.Context(), "alice/shared", readers("bob", "group:ops")))
		wantValue(t, carol, "alice/shared", value)
		after := wantValue(t, bob, "alice/shared", value)
		if after.SHA256 != before.SHA256 || !after.Expires.Equal(before.Expires) || after.ContentType != "a/b" {
			t.Errorf("%+v became %+v", before, after)
		}
		faulttest.Must(t, alice.Grant(t.Context(), "alice/shared", readers("bob")))
		if again := wantValue(t, bob, "alice/shared", value); again.Version != after.Version {
			t.Error("a grant that adds nobody made a version")
		}
	})
	t.Run("so does one on a prefix", func(t *testing.T) {
		put(t, alice, "alice/team/old", "old", sealed)
		faulttest.Must(t, alice.GrantPrefix(t.Context(), "alice/team/", readers("*")))
		put(t, alice, "alice/team/new", "new", sealed)
		wantValue(t, bob, "alice/team/old", "old")
		wantValue(t, carol, "alice/team/new", "new")
	})
	t.Run("a later member needs the grant repeated", func(t *testing.T) {
		put(t, alice, "alice/early", "early", sealed)
		faulttest.Want(t, alice.Grant(t.Context(), "alice/early", readers("bob", "dave")), fault.Invalid, "dave, who is not enrolled")
		wantValue(t, bob, "alice/early", "early")
		dave := net.Client("dave")
		_, _, err := dave.Get(t.Context(), "alice/early")
		faulttest.Want(t, err, fault.Denied, "is sealed, and not for")
		faulttest.Must(t, alice.Grant(t.Context(), "alice/early", readers("dave")))
		wantValue(t, dave, "alice/early", "early")
	})
	t.Run("a sealed key stays sealed", func(t *testing.T) {
		put(t, alice, "alice/kept", "first", &client.PutOptions{Seal: true, Readers: []string{"carol"}, Writers: []string{"bob"}})
		hasty := net.Connect("alice", pki.Name("hasty"), func(config *client.Config) { config.Consistency = client.One })
		large := noise(chunk + 1)
		for _, next := range []struct {
			writer *client.Client
			value  string
		}{{bob, "by one who may not read"}, {hasty, "in haste"}, {bob, large}} {
			put(t, next.writer, "alice/kept", next.value, nil)
			if info := wantValue(t, carol, "alice/kept", next.value); !info.Sealed {
				t.Errorf("%.20q is in the clear", next.value)
			}
		}
		version := wantValue(t, alice, "alice/kept", large).Version
		if !put(t, alice, "alice/kept", "swapped", &client.PutOptions{IfVersion: version}).Sealed {
			t.Error("a conditional put is in the clear")
		}
		if put(t, alice, "alice/kept", "open", &client.PutOptions{Unseal: true}).Sealed {
			t.Error("it cannot be unsealed")
		}

		seal := interlude(func() { put(t, alice, "alice/kept", "sealed meanwhile", sealed) })
		_, err := bob.PutFrom(t.Context(), "alice/kept", interrupted(large+large, seal), nil)
		faulttest.Want(t, err, fault.Conflict, "was sealed during the upload")
	})
}

func TestSettingAccessAgainRewrapsASealedValue(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice := net.Client("alice")
	put(t, alice, "alice/a", "sealed", &client.PutOptions{Seal: true, Writers: []string{"group:ops"}})
	if alice.SetAccess(t.Context(), "alice/a", readers("bob")) == nil {
		t.Error("it is sealed to one who is not enrolled")
	}
	bob := net.Client("bob")
	faulttest.Must(t, alice.SetAccess(t.Context(), "alice/a", readers("bob")))
	if info := wantValue(t, bob, "alice/a", "sealed"); !slices.Equal(info.Writers, []string{"group:ops"}) {
		t.Errorf("the writers are now %v", info.Writers)
	}
}

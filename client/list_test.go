package client_test

import (
	"crypto/sha256"
	"slices"
	"testing"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func wantListed(t *testing.T, c *client.Client, prefix string, options *client.ListOptions, want ...string) {
	t.Helper()
	var keys []string
	for entry, err := range c.List(t.Context(), prefix, options) {
		faulttest.Must(t, err)
		keys = append(keys, entry.Key)
	}
	if !slices.Equal(keys, want) {
		t.Fatalf("%s lists %q under %s, %+v; want %q", c.Name(), keys, prefix, options, want)
	}
}

func TestOddKeysAreListedApartAndInByteOrder(t *testing.T) {
	t.Parallel()
	var keys []string
	for _, rest := range []string{"", "50%", "B", "a b", "a+b", "a/../b", "a//b", "a/b", "a?b#c", "b", "e\u0301", "\u00e9", "\U0010ffff"} {
		keys = append(keys, "alice/odd/"+rest)
	}
	for _, key := range append([]string{"alice/odd", "alice/odd0"}, keys...) {
		put(t, alice, key, key, nil)
	}
	wantListed(t, alice, "alice/odd/", nil, keys...)
	wantListed(t, alice, "alice/odd/a/", nil, keys[5:8]...)
	wantListed(t, alice, "alice/odd/none", nil)
	for i, key := range keys {
		wantListed(t, alice, "alice/odd/", &client.ListOptions{After: key, Limit: 2}, keys[i+1:min(i+3, len(keys))]...)
	}
	wantListed(t, alice, "alice/odd/", &client.ListOptions{After: "alice/odd/c"}, keys[10:]...)
	wantListed(t, alice, "alice/odd/", &client.ListOptions{After: "aaron/z", Limit: 1}, keys[0])
	wantListed(t, alice, "alice/odd/", &client.ListOptions{After: "bob/a"})
}

func TestAnEntryDescribesTheLiveValue(t *testing.T) {
	t.Parallel()
	shared := &client.PutOptions{Readers: []string{"bob"}}
	put(t, alice, "alice/live/deleted", "x", shared)
	faulttest.Must(t, alice.Delete(t.Context(), "alice/live/deleted"))
	put(t, alice, "alice/live/expired", "x", &client.PutOptions{TTL: time.Microsecond, Readers: shared.Readers})
	put(t, alice, "alice/live/value", "old", shared)
	info := put(t, alice, "alice/live/value", "", &client.PutOptions{TTL: time.Hour, ContentType: "text/plain"})
	want := client.Entry{
		Key: "alice/live/value", Version: info.Version, Writer: "alice", SHA256: sha256.Sum256(nil), ContentType: "text/plain",
		Time: info.Time, Expires: info.Time.Add(time.Hour),
	}
	for _, c := range []*client.Client{alice, bob} {
		wantListed(t, c, "alice/live/", nil, want.Key)
		for entry, err := range c.List(t.Context(), "alice/live/", nil) {
			if err != nil || entry != want {
				t.Errorf("%s got %+v, %v; want %+v", c.Name(), entry, err, want)
			}
		}
	}
}

func TestBadListingsAndWatchesAreRefused(t *testing.T) {
	t.Parallel()
	failure := func(prefix string, options *client.ListOptions) error {
		for _, err := range alice.List(t.Context(), prefix, options) {
			return err
		}
		return nil
	}
	for prefix, cause := range map[string]string{"": "no owner", "alice": "no owner", "alice/\xff": "UTF-8", "nobody/": "not enrolled"} {
		faulttest.Want(t, failure(prefix, nil), fault.Invalid, cause)
		_, err := alice.Watch(t.Context(), prefix)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
	faulttest.Want(t, failure("alice/", &client.ListOptions{Limit: -1}), fault.Invalid, "negative")
	faulttest.Want(t, failure("alice/", &client.ListOptions{After: "notes"}), fault.Invalid, "to list after")
}

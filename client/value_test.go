package client_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"strings"
	"testing"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
)

const chunk = 1 << 20

func put(t *testing.T, c *client.Client, key, value string, options *client.PutOptions) client.Info {
	t.Helper()
	info, err := c.Put(t.Context(), key, []byte(value), options)
	faulttest.Must(t, err)
	return info
}

func wantValue(t *testing.T, c *client.Client, key, want string) client.Info {
	t.Helper()
	value, info, err := c.Get(t.Context(), key)
	if err != nil || string(value) != want {
		t.Fatalf("%s read %.40q, %v from %.40q; want %.40q", c.Name(), value, err, key, want)
	}
	return info
}

func wantNoValue(t *testing.T, c *client.Client, key string, kind error) {
	t.Helper()
	if value, _, err := c.Get(t.Context(), key); !errors.Is(err, kind) || value != nil {
		t.Fatalf("%s read %.40q, %v from %.40q; want %v", c.Name(), value, err, key, kind)
	}
}

func TestValuesOfEverySizeComeBackWhole(t *testing.T) {
	t.Parallel()
	alice := testnet.Start(t, 4).Client("alice")
	// Either side of where the store and the transport change their ways, and back down.
	for _, size := range []int{0, 1, 4 << 10, 4<<10 + 1, 64 << 10, 64<<10 + 1, chunk, chunk + 1, 2 * chunk, 12*chunk + 5, 3} {
		value := make([]byte, size)
		rand.Read(value)
		written := put(t, alice, "alice/file", string(value), &client.PutOptions{ContentType: "image/png"})
		read := wantValue(t, alice, "alice/file", string(value))
		stat, err := alice.Stat(t.Context(), "alice/file")
		faulttest.Must(t, err)
		for _, info := range []client.Info{written, read, stat} {
			if info.Version != written.Version || info.SHA256 != sha256.Sum256(value) || info.Size != int64(size) ||
				info.Writer != "alice" || info.ContentType != "image/png" || len(info.Replicas) != 4 {
				t.Fatalf("%d bytes are described as %+v", size, info)
			}
		}
	}
}

func TestKeysAreTakenAsTheyAre(t *testing.T) {
	t.Parallel()
	alice := testnet.Start(t, 1).Client("alice")
	keys := []string{
		"alice/a", "alice/A", "alice//a", "alice/./a", "alice/../bob/a", "alice/a/", "alice/a ", "alice/a\n",
		"alice/50%", "alice/a+b", "alice/a b", "alice/a?b#c",
		"alice/\u00e9", "alice/e\u0301", "alice/" + strings.Repeat("k", 1024-len("alice/")),
	}
	for _, key := range keys {
		put(t, alice, key, key, nil)
	}
	for _, key := range keys {
		wantValue(t, alice, key, key)
	}
}

func TestBadPutsChangeNothing(t *testing.T) {
	t.Parallel()
	alice := testnet.Start(t, 1).Client("alice")
	kept := put(t, alice, "alice/a", "kept", &client.PutOptions{Readers: []string{"bob"}})
	for cause, bad := range map[string]struct {
		key     string
		size    int
		options client.PutOptions
	}{
		"owner":            {key: "notes"},
		"not enrolled":     {key: "nobody/notes"},
		"1024":             {key: "alice/" + strings.Repeat("k", 1024)},
		"negative":         {key: "alice/a", options: client.PutOptions{TTL: -1, Readers: []string{}}},
		"both sealed":      {key: "alice/a", options: client.PutOptions{Seal: true, Unseal: true}},
		"both be absent":   {key: "alice/a", options: client.PutOptions{IfAbsent: true, IfVersion: kept.Version}},
		"sealed for carol": {key: "alice/a", size: 2 * chunk, options: client.PutOptions{Seal: true, Readers: []string{"carol"}}},
		"content type":     {key: "alice/a", options: client.PutOptions{ContentType: "text/plain\r\nX: y"}},
		`"Not A Name!"`:    {key: "alice/a", options: client.PutOptions{Writers: []string{"Not A Name!"}}},
	} {
		_, err := alice.Put(t.Context(), bad.key, make([]byte, bad.size), &bad.options)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
	if info := wantValue(t, alice, "alice/a", "kept"); info.Version != kept.Version || len(info.Readers) != 1 {
		t.Errorf("the key changed to %+v", info)
	}
}

func TestDelete(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob := net.Client("alice"), net.Client("bob")
	faulttest.Want(t, alice.Delete(t.Context(), "alice/a"), fault.NotFound, "not found")
	put(t, alice, "alice/a", "first", &client.PutOptions{Readers: []string{"bob"}})
	faulttest.Want(t, bob.Delete(t.Context(), "alice/a"), fault.Denied, "not a writer")
	faulttest.Must(t, alice.Delete(t.Context(), "alice/a"))
	wantNoValue(t, bob, "alice/a", client.ErrNotFound)

	put(t, alice, "alice/a", "second", nil)
	wantValue(t, bob, "alice/a", "second")
}

func TestPutKeepsNoHoldOnTheCallersBytes(t *testing.T) {
	t.Parallel()
	alice := testnet.Start(t, 4).Client("alice")
	buffer := make([]byte, 100<<10)
	for i := range byte(20) {
		copy(buffer, bytes.Repeat([]byte{i}, len(buffer))) // a slow replica would see this as forgery
		_, err := alice.Put(t.Context(), "alice/a", buffer, nil)
		faulttest.Must(t, err)
	}
	wantValue(t, alice, "alice/a", string(buffer))
}

func TestCancelledAndClosed(t *testing.T) {
	t.Parallel()
	alice := testnet.Start(t, 1).Client("alice")
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := alice.Put(cancelled, "alice/a", nil, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
	wantNoValue(t, alice, "alice/a", client.ErrNotFound)

	faulttest.Must(t, alice.Close())
	_, err := alice.Stat(t.Context(), "alice/a")
	faulttest.Want(t, err, fault.Other, "closed")
}

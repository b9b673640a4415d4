package client_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
)

func noise(size int) string {
	data := make([]byte, size)
	rand.Read(data)
	return string(data)
}

// interlude is an empty stream that does something when its turn comes.
type interlude func()

func (i interlude) Read([]byte) (int, error) {
	i()
	return 0, io.EOF
}

func interrupted(value string, by io.Reader) io.Reader {
	return io.MultiReader(bytes.NewBufferString(value[:len(value)-1]), by, bytes.NewBufferString(value[len(value)-1:]))
}

func TestARangeFetchesOneChunk(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1) // so that a slow answer has nobody else asked
	alice, auditor, value := net.Client("alice"), net.Auditor(), noise(6*chunk)
	for key, options := range map[string]*client.PutOptions{"alice/clear": nil, "alice/sealed": {Seal: true}} {
		put(t, alice, key, value, options)
		reader, err := alice.Open(t.Context(), key)
		faulttest.Must(t, err)
		_, err = reader.Seek(-3*chunk+7, io.SeekEnd)
		faulttest.Must(t, err)
		got, err := io.ReadAll(io.LimitReader(reader, 1<<10))
		faulttest.Must(t, errors.Join(err, reader.Close()))
		if string(got) != value[3*chunk+7:][:1<<10] {
			t.Errorf("%s: read other bytes", key)
		}
		events, err := query(t, auditor, audit.Filter{Key: key})
		faulttest.Must(t, err)
		if fetched := slices.DeleteFunc(events, func(e audit.Event) bool { return e.Action != "read-part" }); len(fetched) != 1 {
			t.Errorf("%s: fetched %d chunks", key, len(fetched))
		}
	}
}

func TestAFailedUploadLeavesTheOldValueAndItsList(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob := net.Client("alice"), net.Client("bob")
	put(t, alice, "alice/a", "old", &client.PutOptions{Readers: []string{"bob"}, Writers: []string{"bob"}})
	// A source that was cut off must not pass for a shorter one, wherever that happens.
	for _, size := range []int{10, 2*chunk + 10} {
		_, err := alice.PutFrom(t.Context(), "alice/a", interrupted(noise(size), iotest.ErrReader(io.ErrUnexpectedEOF)), &client.PutOptions{Readers: []string{}})
		if !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("after %d bytes: %v", size, err)
		}
		wantValue(t, bob, "alice/a", "old")
	}

	dismiss := interlude(func() {
		faulttest.Must(t, alice.Ungrant(t.Context(), "alice/a", client.Access{Writers: []string{"bob"}}))
	})
	_, err := bob.PutFrom(t.Context(), "alice/a", interrupted(noise(2*chunk), dismiss), nil)
	faulttest.Want(t, err, fault.Denied, "not a writer")
	wantValue(t, bob, "alice/a", "old")
}

func TestAReaderKeepsToItsVersion(t *testing.T) {
	t.Parallel()
	alice, first := testnet.Start(t, 4).Client("alice"), noise(2*chunk)
	written := put(t, alice, "alice/a", first, nil)
	reader, err := alice.Open(t.Context(), "alice/a")
	faulttest.Must(t, err)
	defer reader.Close()
	put(t, alice, "alice/a", noise(2*chunk), nil)
	if got, err := io.ReadAll(reader); err != nil || string(got) != first || reader.Info().Version != written.Version {
		t.Errorf("read %d other bytes of version %s, %v", len(got), reader.Info().Version, err)
	}
}

func TestAValueExpires(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice := net.Client("alice")
	lasting := put(t, alice, "alice/lasting", "here", &client.PutOptions{TTL: time.Hour})
	if info := wantValue(t, alice, "alice/lasting", "here"); info.Expires.Sub(lasting.Time) != time.Hour {
		t.Errorf("written at %v, it expires at %v", lasting.Time, info.Expires)
	}

	put(t, alice, "alice/brief", "older", nil)
	net.Cut("alice", "p1") // which keeps the older value
	brief := put(t, alice, "alice/brief", "brief", &client.PutOptions{TTL: 50 * time.Millisecond})
	time.Sleep(time.Until(brief.Expires))
	net.Cut("other", "p2")
	other := net.Connect("alice", "other")
	wantNoValue(t, other, "alice/brief", client.ErrNotFound)
	faulttest.Want(t, other.Delete(t.Context(), "alice/brief"), fault.NotFound, "not found")
	faulttest.Want(t, other.DeleteIf(t.Context(), "alice/brief", brief.Version), fault.Conflict, "has no value")
	if info := put(t, other, "alice/brief", "next", &client.PutOptions{IfAbsent: true}); !info.Expires.IsZero() {
		t.Errorf("its successor expires at %v", info.Expires)
	}
}

package client_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/archive"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func TestRestore(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob := net.Client("alice"), net.Client("bob")
	restore := func(t *testing.T, file *bytes.Buffer, want ...string) {
		t.Helper()
		var warnings []string
		options := &client.RestoreOptions{Warn: func(warning string) { warnings = append(warnings, warning) }}
		_, err := alice.Restore(t.Context(), bytes.NewReader(file.Bytes()), options)
		if faulttest.Must(t, err); !slices.EqualFunc(warnings, want, strings.Contains) {
			t.Errorf("the warnings are %q, want %q", warnings, want)
		}
	}

	t.Run("a value that has expired since gives only its list", func(t *testing.T) {
		const key = "alice/expired"
		archiver, then := net.Credential("alice", pki.Client), time.Now().Add(-time.Minute)
		draft, err := record.ListDraft(key, acl.List{Readers: []acl.Entry{"bob"}})
		faulttest.Must(t, err)
		list, err := record.Sign(archiver, draft, 1, then)
		faulttest.Must(t, err)
		value, err := record.Sign(archiver, record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: []byte("old"), TTL: time.Second}, 1, then)
		faulttest.Must(t, err)
		var file bytes.Buffer
		w, err := archive.NewWriter(&file, archive.Source{Archiver: archiver, Prefix: key}, then)
		faulttest.Must(t, err)
		faulttest.Must(t, w.Add(t.Context(), key, list, value, nil))
		_, err = w.Finish()
		faulttest.Must(t, err)

		restore(t, &file, "lets bob read", "skipped 1 of the values, as expired")
		_, err = bob.Stat(t.Context(), key)
		faulttest.Want(t, err, fault.NotFound, "not found")
	})

	t.Run("many keys with a peer down and a wider grant", func(t *testing.T) {
		const count = 40 // more than are moved at once
		key := func(i int) string { return fmt.Sprint("alice/many/", i) }
		faulttest.Must(t, alice.GrantPrefix(t.Context(), "alice/m", client.Access{Writers: []string{"bob"}}))
		for i := range count {
			put(t, alice, key(i), key(i), &client.PutOptions{Readers: []string{"bob"}})
		}
		net.Stop("p4")
		var file bytes.Buffer
		_, err := alice.Backup(t.Context(), "alice/many/", &file)
		faulttest.Must(t, err)
		faulttest.Must(t, alice.UngrantPrefix(t.Context(), "alice/m", client.Access{Writers: []string{"bob"}}))
		for i := range count {
			put(t, alice, key(i), "new", &client.PutOptions{Readers: []string{}})
		}

		restore(t, &file, "a grant is not restored", "lets bob read", "lets bob read 39 more")
		for i := range count {
			wantValue(t, bob, key(i), key(i))
		}
		faulttest.Want(t, bob.Delete(t.Context(), key(0)), fault.Denied, "not a writer")
	})
}

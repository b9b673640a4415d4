package node_test

import (
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/devnet"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/pki"
)

// frozenCluster is a cluster of one peer, as format 1 stores it. Its certificates
// last for a century. Every release must open it as it is.
const frozenCluster = "testdata/format-1"

func startFrozen(t testing.TB) (dir string, peer *devnet.Peer) {
	t.Helper()
	dir = disktest.Copy(t, frozenCluster)
	config := node.Defaults()
	config.Dir, config.Reserve, config.Log = filepath.Join(dir, "p1"), 0, slog.New(slog.DiscardHandler)
	var err error
	config.Credential, err = pki.Load(config.Dir, "", time.Now())
	faulttest.Must(t, err)
	config.Conn, err = node.Listen("127.0.0.1:0")
	faulttest.Must(t, err)
	peer, err = devnet.Start(t.Context(), config)
	faulttest.Must(t, err)
	t.Cleanup(func() { faulttest.Must(t, peer.Stop()) })
	faulttest.Must(t, devnet.Settle(t.Context(), peer))
	return dir, peer
}

func TestAFrozenDirectoryOpensWhole(t *testing.T) {
	t.Parallel()
	dir, peer := startFrozen(t)
	open := func(name string) *client.Client {
		c, err := client.Open(t.Context(), client.Config{Dir: filepath.Join(dir, name), Peers: []string{peer.Address}})
		faulttest.Must(t, err)
		t.Cleanup(func() { faulttest.Must(t, c.Close()) })
		return c
	}
	alice, bob := open("alice"), open("bob")

	wantValue(t, bob, "alice/listed", "by the key's list")
	wantValue(t, bob, "alice/shared/large", strings.Repeat("by a prefix grant\n", 300))
	// This directory has no index of names, so the peer has to build one.
	var listed []string
	for entry, err := range bob.List(t.Context(), "alice/", nil) {
		faulttest.Must(t, err)
		listed = append(listed, entry.Key)
	}
	if !slices.Equal(listed, []string{"alice/listed", "alice/shared/large"}) {
		t.Errorf("bob lists %q", listed)
	}
	_, _, err := bob.Get(t.Context(), "alice/deleted")
	faulttest.Want(t, err, fault.Denied, "not a reader")
	if info, err := alice.Put(t.Context(), "alice/deleted", nil, nil); err != nil || !strings.HasPrefix(info.Version, "3-") {
		t.Errorf("the deletion was lost: %+v, %v", info, err)
	}
	// Raft goes on from its log.
	faulttest.Must(t, alice.UngrantPrefix(t.Context(), "alice/shared/", client.Access{Readers: []string{"bob"}}))

	deletions := 0
	for _, err := range open("auditor").Audit(t.Context(), audit.Filter{Action: "delete", Key: "alice/deleted"}) {
		faulttest.Must(t, err)
		deletions++
	}
	if deletions != 1 {
		t.Errorf("the log has %d deletions, want 1", deletions)
	}
}

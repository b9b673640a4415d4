package pki_test

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/internal/textfile/texttest"
	"example.com/orthant/pki"
)

// Two frozen directories of one cluster, and a time at which both were valid.
const (
	plainDir     = "testdata/plain"
	protectedDir = "testdata/protected"
)

var frozenTime = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)

func loadAlice(t testing.TB) *pki.Credential {
	t.Helper()
	alice, err := pki.Load(plainDir, "", frozenTime)
	faulttest.Must(t, err)
	return alice
}

func readHex(t testing.TB, name string) []byte {
	t.Helper()
	raw, err := hex.DecodeString(strings.TrimSpace(disktest.Read(t, "testdata", name)))
	faulttest.Must(t, err)
	return raw
}

func TestFrozenDirectoryLoads(t *testing.T) {
	alice := loadAlice(t)
	got := alice.Identity()
	want := pki.Identity{
		Name: "alice", Role: pki.Client, Groups: []pki.Name{"dev", "ops"},
		Key: got.Key, Issued: time.Date(2026, 12, 21, 4, 5, 5, 0, time.UTC), Expires: time.Date(2027, 1, 20, 4, 5, 6, 0, time.UTC),
	}
	if !reflect.DeepEqual(got, want) || hex.EncodeToString(got.Key[:]) != "b48ec81d46c3dabdcbb9f8818ecb5a594f4ed45823877f6e245872f7a6eb30aa" {
		t.Errorf("got %+v", got)
	}
	if trust := alice.Trust(); trust.Cluster() != "acme" || trust.ID().String() != "1a508e90db0900a666a291be836a2f2e" {
		t.Errorf("got cluster %s, %s", trust.Cluster(), trust.ID())
	}
}

func TestFrozenProtectedDirectoryLoadsWithItsPassphraseAlone(t *testing.T) {
	passphrase, err := textfile.ReadLine("testdata/passphrase")
	faulttest.Must(t, err)
	dir := disktest.Copy(t, protectedDir)
	defer disktest.Unchanged(t, dir)()
	peer, err := pki.Load(dir, passphrase, frozenTime)
	faulttest.Must(t, err)
	if id := peer.Identity(); id.Name != "peer-1" || id.Role != pki.Peer || id.Zone != "east" {
		t.Errorf("got %+v", id)
	}
	_, err = pki.Load(dir, "wrong", frozenTime)
	faulttest.Want(t, err, fault.Denied, "wrong passphrase")
	_, err = pki.Load(dir, "", frozenTime)
	faulttest.Want(t, err, fault.Denied, "protected by a passphrase")
}

func TestDirectoryLoadsTheSameHoweverSaved(t *testing.T) {
	want := loadAlice(t).Identity()
	for _, file := range []string{pki.RootFile, pki.IdentityFile, pki.KeysetFile} {
		dir := disktest.Copy(t, plainDir)
		for name, raw := range texttest.Variants(disktest.Read(t, plainDir, file)) {
			disktest.Write(t, raw, dir, file)
			if got, err := pki.Load(dir, "", frozenTime); err != nil || !reflect.DeepEqual(got.Identity(), want) {
				t.Errorf("%s as %s: %v", file, name, err)
			}
		}
	}
}

func TestBadDirectoryIsRefusedWithItsCause(t *testing.T) {
	root, chain := disktest.Read(t, plainDir, pki.RootFile), disktest.Read(t, plainDir, pki.IdentityFile)
	keys := disktest.Read(t, plainDir, pki.KeysetFile)
	split := strings.LastIndex(chain, "-----BEGIN")
	leaf, issuer := chain[:split], chain[split:]
	otherRoot := pkitest.New(t).RootPEM
	swapUses := strings.NewReplacer(`"signing"`, `"storage"`, `"storage"`, `"signing"`)
	for name, c := range map[string]struct {
		file, text string
		kind       fault.Kind
		cause      string
	}{
		"another cluster's root": {pki.RootFile, otherRoot, fault.Denied, "from another cluster"},
		"two clusters' roots":    {pki.RootFile, root + otherRoot, fault.Invalid, "more than one cluster"},
		"issuer as root":         {pki.RootFile, issuer, fault.Invalid, "not the root certificate"},
		"empty root":             {pki.RootFile, "", fault.Invalid, "no whole PEM certificate"},
		"cut-off chain":          {pki.IdentityFile, chain[:len(chain)-100], fault.Invalid, "cut-off"},
		"no issuer":              {pki.IdentityFile, leaf, fault.Denied, "without its issuer"},
		"issuer first":           {pki.IdentityFile, issuer + leaf, fault.Denied, "not an identity's certificate"},
		"not a certificate":      {pki.IdentityFile, strings.ReplaceAll(chain, "CERTIFICATE", "KEY"), fault.Invalid, "not a certificate"},
		"another's certificate":  {pki.IdentityFile, disktest.Read(t, protectedDir, pki.IdentityFile), fault.Denied, "another keyset"},
		"cut-off keyset":         {pki.KeysetFile, keys[:len(keys)/2], fault.Invalid, "damaged"},
		"keysets swapped":        {pki.KeysetFile, swapUses.Replace(keys), fault.Invalid, "wrong types"},
		"newer keyset":           {pki.KeysetFile, `{"version": 2, "keysets": []}`, fault.Invalid, "newer format 2"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := disktest.Copy(t, plainDir)
			disktest.Write(t, c.text, dir, c.file)
			defer disktest.Unchanged(t, dir)()
			_, err := pki.Load(dir, "", frozenTime)
			faulttest.Want(t, err, c.kind, c.cause)
			faulttest.Want(t, err, c.kind, dir)
		})
	}
}

func TestMissingFileIsNamed(t *testing.T) {
	for file, cause := range map[string]string{
		pki.IdentityFile: "holds no identity", pki.RootFile: pki.RootFile, pki.KeysetFile: pki.KeysetFile,
	} {
		dir := disktest.Copy(t, plainDir)
		faulttest.Must(t, os.Remove(filepath.Join(dir, file)))
		_, err := pki.Load(dir, "", frozenTime)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
}

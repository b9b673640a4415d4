package pki_test

import (
	"encoding/pem"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

// The frozen bulletin follows a rotation of the issuer and one of the root, and revokes this key.
const frozenRevoked = "6e1bdd81f9320edfed4e12cb"

func frozenTrust(t testing.TB, root string) *pki.Trust {
	t.Helper()
	trust, err := pki.ReadTrust(filepath.Join("testdata", "bulletin", root))
	faulttest.Must(t, err)
	return trust
}

func frozenBulletin(t testing.TB) string { return disktest.Read(t, "testdata", "bulletin", "crl.pem") }

func TestFrozenBulletinIsTakenUnderEitherRoot(t *testing.T) {
	for _, root := range []string{"first.crt", "last.crt"} {
		for _, text := range []string{frozenBulletin(t), "a note\n" + strings.ReplaceAll(frozenBulletin(t), "\n", "\r\n")} {
			trust, err := frozenTrust(t, root).Update(text)
			faulttest.Must(t, err)
			key, err := trust.CheckRevoked(readHex(t, "bulletin/proof.hex"))
			if err != nil || fmt.Sprintf("%x", key) != frozenRevoked || !trust.Revokes(key) || trust.Bulletin().Edition != 8620536393 ||
				trust.BulletinPEM() != frozenBulletin(t) || trust.RootPEM() != disktest.Read(t, "testdata", "bulletin", "last.crt") {
				t.Errorf("under %s: %x, %v, %+v", root, key, err, trust.Bulletin())
			}
		}
	}
}

func TestHalfABulletinIsRefused(t *testing.T) {
	crl, annex, _ := strings.Cut(frozenBulletin(t), "-----BEGIN ORTHANT")
	for _, text := range []string{"", crl, "-----BEGIN ORTHANT" + annex, frozenBulletin(t)[:len(crl)+200], frozenBulletin(t) + crl} {
		_, err := frozenTrust(t, "first.crt").Update(text)
		faulttest.Want(t, err, fault.Invalid, "not a whole revocation list")
	}
}

// The fuzzer has no private key, so whatever is taken must say what the frozen one does.
func FuzzBulletin(f *testing.F) {
	crl, rest := pem.Decode([]byte(frozenBulletin(f)))
	annex, _ := pem.Decode(rest)
	f.Add(crl.Bytes, annex.Bytes)
	first := frozenTrust(f, "first.crt")
	genuine, err := first.Update(frozenBulletin(f))
	faulttest.Must(f, err)
	f.Fuzz(func(t *testing.T, crlDER, annexDER []byte) {
		text := slices.Concat(pem.EncodeToMemory(&pem.Block{Type: crl.Type, Bytes: crlDER}), pem.EncodeToMemory(&pem.Block{Type: annex.Type, Bytes: annexDER}))
		if trust, err := first.Update(string(text)); err == nil && (!reflect.DeepEqual(trust.Bulletin(), genuine.Bulletin()) || !trust.Root().Equal(genuine.Root())) {
			t.Fatalf("accepted %+v", trust.Bulletin())
		}
	})
}

func FuzzLineage(f *testing.F) {
	first, last := frozenTrust(f, "first.crt"), frozenTrust(f, "last.crt")
	f.Add(last.Lineage())
	f.Fuzz(func(t *testing.T, lineage []byte) {
		if trust, err := first.Extend(lineage); err == nil && !trust.Root().Equal(first.Root()) && !trust.Root().Equal(last.Root()) {
			t.Fatalf("accepted the root %v", trust.Root().Subject)
		}
	})
}

func FuzzRevocationProof(f *testing.F) {
	f.Add(readHex(f, "bulletin/proof.hex"))
	trust := frozenTrust(f, "last.crt")
	f.Fuzz(func(t *testing.T, proof []byte) {
		if key, err := trust.CheckRevoked(proof); err == nil && fmt.Sprintf("%x", key) != frozenRevoked {
			t.Fatalf("accepted the revocation of %x", key)
		}
	})
}

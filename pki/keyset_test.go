package pki_test

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"errors"
	"path/filepath"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

var greeting = []byte("hello world")

func newKeyset(t testing.TB) *pki.Keyset {
	t.Helper()
	keys, err := pki.NewKeyset()
	faulttest.Must(t, err)
	return keys
}

// The vector is that of openssl pkeyutl -sign -rawin, over the layout in docs/identity.md.
func TestFrozenSignatureIsMadeAndAccepted(t *testing.T) {
	alice, frozen := loadAlice(t), readHex(t, "signature.hex")
	faulttest.Must(t, alice.Trust().CheckSignature(alice.Identity().Key, "record", greeting, frozen))
	if got, err := alice.Sign("record", greeting); err != nil || !bytes.Equal(got, frozen) {
		t.Errorf("got %x, %v", got, err)
	}
}

func TestSignatureHoldsForOneKeyPurposeClusterAndMessage(t *testing.T) {
	alice, signature := loadAlice(t), readHex(t, "signature.hex")
	trust, key := alice.Trust(), alice.Identity().Key
	bare, err := alice.Keys().Signer().Sign(nil, greeting, crypto.Hash(0))
	faulttest.Must(t, err)
	for name, err := range map[string]error{
		"another key":     trust.CheckSignature(newKeyset(t).PublicKey(), "record", greeting, signature),
		"another purpose": trust.CheckSignature(key, "proposal", greeting, signature),
		"another cluster": pkitest.New(t).Trust.CheckSignature(key, "record", greeting, signature),
		"another message": trust.CheckSignature(key, "record", greeting[1:], signature),
		"cut off":         trust.CheckSignature(key, "record", greeting, signature[:63]),
		"no label":        trust.CheckSignature(key, "record", greeting, bare),
	} {
		if !errors.Is(err, fault.Unverified) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestSignerIsPlainEd25519AndRefusesDigests(t *testing.T) {
	keys := newKeyset(t)
	public := keys.PublicKey()
	if signature, err := keys.Signer().Sign(nil, greeting, crypto.Hash(0)); err != nil || !ed25519.Verify(public[:], greeting, signature) {
		t.Errorf("got %x, %v", signature, err)
	}
	if _, err := keys.Signer().Sign(nil, make([]byte, 64), crypto.SHA512); err == nil {
		t.Error("signed a digest")
	}
}

func TestFrozenCiphertextOpensUnderItsKeysetAlone(t *testing.T) {
	sealed, context := readHex(t, "storage.hex"), []byte("context")
	if got, err := loadAlice(t).Keys().Storage().Decrypt(sealed, context); err != nil || !bytes.Equal(got, greeting) {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := newKeyset(t).Storage().Decrypt(sealed, context); err == nil {
		t.Error("another keyset opened it")
	}
}

func TestNewKeysetComesBackFromItsFile(t *testing.T) {
	keys, path := newKeyset(t), filepath.Join(t.TempDir(), pki.KeysetFile)
	faulttest.Must(t, keys.Create(path, ""))
	read, err := pki.ReadKeyset(path, "")
	faulttest.Must(t, err)
	if read.PublicKey() != keys.PublicKey() || !bytes.Equal(read.EncryptionKey(), keys.EncryptionKey()) {
		t.Error("the public keys changed")
	}
	sealed, err := keys.Storage().Encrypt(greeting, nil)
	faulttest.Must(t, err)
	_, err = read.Storage().Decrypt(sealed, nil)
	faulttest.Must(t, err)
}

func FuzzReadKeyset(f *testing.F) {
	f.Add(disktest.Read(f, plainDir, pki.KeysetFile))
	f.Add(disktest.Read(f, protectedDir, pki.KeysetFile))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		keys, err := pki.ReadKeyset(disktest.Write(t, text, dir, pki.KeysetFile), "")
		if err == nil {
			_, err = keys.Sign(pki.ClusterID{}, "record", greeting)
			faulttest.Must(t, err)
		} else if !errors.Is(err, fault.Denied) {
			faulttest.Want(t, err, fault.Invalid, pki.KeysetFile)
		}
	})
}

package keyfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tink-crypto/tink-go/v2/aead"
	"github.com/tink-crypto/tink-go/v2/keyset"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

const passphrase = "café au lait" //nolint:gosec // it guards only this test's keys

var uses = []string{"first", "second"}

func newKeysets(t testing.TB) Keysets {
	t.Helper()
	keysets := Keysets{}
	for _, use := range uses {
		handle, err := keyset.NewHandle(aead.AES256GCMKeyTemplate())
		faulttest.Must(t, err)
		keysets[use] = handle
	}
	return keysets
}

func cleartext(t *testing.T, handle *keyset.Handle) []byte {
	t.Helper()
	raw, err := wrap(handle, "", nil)
	faulttest.Must(t, err)
	return raw
}

// cheapFile returns a protected file that takes no time to open, after an edit.
func cheapFile(t testing.TB, edit func(*document)) string {
	t.Helper()
	doc := document{Version: version, Argon2id: newStretching(), Keysets: map[string][]byte{}}
	doc.Argon2id.Passes, doc.Argon2id.MemoryKiB = 1, 32
	wrapper, err := doc.Argon2id.derive(passphrase)
	faulttest.Must(t, err)
	for use, handle := range newKeysets(t) {
		doc.Keysets[use], err = wrap(handle, use, wrapper)
		faulttest.Must(t, err)
	}
	edit(&doc)
	text, err := json.Marshal(doc)
	faulttest.Must(t, err)
	return string(text)
}

func TestKeysetsComeBackAndAPassphraseHidesThem(t *testing.T) {
	for _, passphrase := range []string{"", passphrase} {
		path, written := filepath.Join(t.TempDir(), "keys"), newKeysets(t)
		faulttest.Must(t, Create(path, written, passphrase))
		read, err := Read(path, passphrase, uses...)
		faulttest.Must(t, err)
		var doc document
		faulttest.Must(t, json.Unmarshal([]byte(disktest.Read(t, path)), &doc))
		for _, use := range uses {
			want := cleartext(t, written[use])
			if !bytes.Equal(cleartext(t, read[use]), want) {
				t.Errorf("the %s keyset changed", use)
			}
			if bytes.Contains(doc.Keysets[use], want) != (passphrase == "") {
				t.Errorf("with passphrase %q, the %s keyset is stored as %x", passphrase, use, doc.Keysets[use])
			}
		}
		if info, err := os.Stat(path); err != nil || info.Mode() != disk.Secret {
			t.Errorf("got %v, %v; want mode 0600", info, err)
		}
	}
}

func TestStretchingIsThatOfRFC9106WithAFreshSalt(t *testing.T) {
	s := newStretching()
	if s.Passes != 3 || s.MemoryKiB != 65536 || s.Lanes != 4 || bytes.Equal(s.Salt, newStretching().Salt) {
		t.Errorf("got %+v", s)
	}
}

func TestCreateNeverReplacesKeys(t *testing.T) {
	dir := t.TempDir()
	path := disktest.Write(t, "earlier keys", dir, "keys")
	defer disktest.Unchanged(t, dir)()
	if err := Create(path, newKeysets(t), ""); !errors.Is(err, fs.ErrExist) {
		t.Errorf("got %v", err)
	}
}

func TestOnlyThePassphraseOpensAFile(t *testing.T) {
	text := cheapFile(t, func(*document) {})
	_, err := decode("keys", text, "cafe\u0301 au lait", uses) // the accent as a character of its own
	faulttest.Must(t, err)
	_, err = decode("keys", text, "", uses)
	faulttest.Want(t, err, fault.Denied, "protected by a passphrase")
	for wrong, hintsAtSpaces := range map[string]bool{"cafe au lait": false, passphrase + " ": true} {
		_, err = decode("keys", text, wrong, uses)
		faulttest.Want(t, err, fault.Denied, "wrong passphrase for keys")
		if hint := fault.Hint(err); strings.Contains(hint, "space") != hintsAtSpaces {
			t.Errorf("the hint for %q is %q", wrong, hint)
		}
	}
}

func TestDamageIsNotBlamedOnThePassphrase(t *testing.T) {
	for name, c := range map[string]struct {
		edit  func(*document)
		cause string
	}{
		"newer":            {func(d *document) { d.Version++ }, "newer format 2"},
		"no version":       {func(d *document) { d.Version = 0 }, "damaged"},
		"keyset missing":   {func(d *document) { delete(d.Keysets, "first") }, "damaged"},
		"keyset moved":     {func(d *document) { d.Keysets["second"] = d.Keysets["first"] }, "damaged"},
		"no parameters":    {func(d *document) { d.Argon2id = nil }, "damaged"},
		"no passes":        {func(d *document) { d.Argon2id.Passes = 0 }, "out of range"},
		"too many passes":  {func(d *document) { d.Argon2id.Passes = maxPasses + 1 }, "out of range"},
		"too much memory":  {func(d *document) { d.Argon2id.MemoryKiB = maxMemoryKiB + 1 }, "out of range"},
		"no lanes":         {func(d *document) { d.Argon2id.Lanes = 0 }, "out of range"},
		"too short a salt": {func(d *document) { d.Argon2id.Salt = d.Argon2id.Salt[1:] }, "out of range"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := decode("keys", cheapFile(t, c.edit), passphrase, uses)
			faulttest.Want(t, err, fault.Invalid, c.cause)
		})
	}
}

func FuzzDecode(f *testing.F) {
	plain := filepath.Join(f.TempDir(), "keys")
	faulttest.Must(f, Create(plain, newKeysets(f), ""))
	f.Add(disktest.Read(f, plain))
	f.Add(cheapFile(f, func(*document) {}))
	f.Fuzz(func(t *testing.T, text string) {
		var doc document
		given := passphrase
		if json.Unmarshal([]byte(text), &doc) == nil && doc.Argon2id != nil && doc.Argon2id.MemoryKiB > 1<<10 {
			given = "" // Stretching would take up the fuzzer's time.
		}
		keysets, err := decode("keys", text, given, uses)
		switch {
		case err == nil && (keysets["first"] == nil || keysets["second"] == nil):
			t.Fatal("a keyset is missing")
		case err != nil && !errors.Is(err, fault.Denied):
			faulttest.Want(t, err, fault.Invalid, "keys")
		}
	})
}

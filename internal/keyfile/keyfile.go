// Package keyfile stores a few named Tink keysets in one file, optionally
// encrypted under a passphrase.
package keyfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/tink-crypto/tink-go/v2/insecurecleartextkeyset"
	"github.com/tink-crypto/tink-go/v2/key"
	"github.com/tink-crypto/tink-go/v2/keyset"
	"github.com/tink-crypto/tink-go/v2/tink"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
)

const version = 1

// ErrLocked matches the refusal to read a file without the passphrase that it has.
var ErrLocked = errors.New("protected by a passphrase")

// Keysets holds keysets by the name of their use.
type Keysets map[string]*keyset.Handle

// Generate returns a keyset of one new key, of a kind that Tink has no template for.
func Generate(parameters key.Parameters) (*keyset.Handle, error) {
	return single(func(manager *keyset.Manager) (uint32, error) { return manager.AddNewKeyFromParameters(parameters) })
}

// HandleOf returns a keyset of one given key.
func HandleOf(only key.Key) (*keyset.Handle, error) {
	return single(func(manager *keyset.Manager) (uint32, error) { return manager.AddKey(only) })
}

func single(add func(*keyset.Manager) (uint32, error)) (*keyset.Handle, error) {
	manager := keyset.NewManager()
	id, err := add(manager)
	if err != nil {
		return nil, err
	}
	if err := manager.SetPrimary(id); err != nil {
		return nil, err
	}
	return manager.Handle()
}

type document struct {
	Version  int               `json:"version"`
	Argon2id *stretching       `json:"argon2id,omitempty"`
	Keysets  map[string][]byte `json:"keysets"`
}

// Create writes keysets to a new file that only its owner can read. With an
// empty passphrase, that mode is their only protection.
func Create(path string, keysets Keysets, passphrase string) error {
	doc := document{Version: version, Keysets: map[string][]byte{}}
	var wrapper tink.AEAD
	if passphrase != "" {
		doc.Argon2id = newStretching()
		var err error
		if wrapper, err = doc.Argon2id.derive(passphrase); err != nil {
			return err
		}
	}
	for use, handle := range keysets {
		var err error
		if doc.Keysets[use], err = wrap(handle, use, wrapper); err != nil {
			return fmt.Errorf("encode the %s keyset: %w", use, err)
		}
	}
	text, err := json.MarshalIndent(doc, "", "  ")
	if err != nil {
		return err
	}
	return disk.Create(path, append(text, '\n'), disk.Secret)
}

// Read returns the keysets in the file at path, which must hold all of uses.
func Read(path, passphrase string, uses ...string) (Keysets, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return decode(path, text, passphrase, uses)
}

func decode(path, text, passphrase string, uses []string) (Keysets, error) {
	// Causes are left out: a parser's error may quote the key that it choked on.
	damaged := fault.Invalid.Errorf("%s is damaged or not a keyset file", path)
	var doc document
	err := json.Unmarshal([]byte(text), &doc)
	if doc.Version > version {
		return nil, disk.CheckVersion(path, doc.Version, version)
	}
	if err != nil || doc.Version != version {
		return nil, damaged
	}
	var wrapper tink.AEAD
	if doc.Argon2id != nil {
		if passphrase == "" {
			return nil, fault.Denied.Errorf("%s is %w", path, ErrLocked).WithHint("give it with --passphrase-file")
		}
		if wrapper, err = doc.Argon2id.derive(passphrase); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	keysets := Keysets{}
	for _, use := range uses {
		keysets[use], err = unwrap(doc.Keysets[use], use, wrapper)
		switch {
		case err == nil:
		case wrapper != nil && len(keysets) == 1 && len(doc.Keysets[use]) > 0:
			return nil, fault.Denied.Errorf("wrong passphrase for %s", path).WithHint(spacesHint(passphrase))
		default:
			return nil, damaged
		}
	}
	return keysets, nil
}

func wrap(handle *keyset.Handle, use string, wrapper tink.AEAD) ([]byte, error) {
	var out bytes.Buffer
	var err error
	if wrapper == nil {
		err = insecurecleartextkeyset.Write(handle, keyset.NewBinaryWriter(&out))
	} else {
		err = handle.WriteWithAssociatedData(keyset.NewBinaryWriter(&out), wrapper, []byte(use))
	}
	return out.Bytes(), err
}

func unwrap(stored []byte, use string, wrapper tink.AEAD) (*keyset.Handle, error) {
	reader := keyset.NewBinaryReader(bytes.NewReader(stored))
	if wrapper == nil {
		return insecurecleartextkeyset.Read(reader)
	}
	return keyset.ReadWithAssociatedData(reader, wrapper, []byte(use))
}

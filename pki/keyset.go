package pki

import (
	"crypto"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"

	"github.com/tink-crypto/tink-go/v2/aead"
	"github.com/tink-crypto/tink-go/v2/hybrid/hpke"
	"github.com/tink-crypto/tink-go/v2/keyset"
	"github.com/tink-crypto/tink-go/v2/signature"
	tinked25519 "github.com/tink-crypto/tink-go/v2/signature/ed25519"
	"github.com/tink-crypto/tink-go/v2/tink"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/keyfile"
)

// The keysets in an identity's file.
const (
	signingUse    = "signing"
	encryptionUse = "encryption"
	storageUse    = "storage"
)

// Keyset holds an identity's private keys: Ed25519 to sign, X-Wing for others to
// encrypt to, and XAES-256-GCM for what it keeps on its own disk.
type Keyset struct {
	handles       keyfile.Keysets
	signer        tink.Signer
	storage       tink.AEAD
	public        PublicKey
	encryptionKey []byte
}

// NewKeyset draws fresh keys.
func NewKeyset() (*Keyset, error) {
	signing, errSigning := keyset.NewHandle(signature.ED25519KeyWithoutPrefixTemplate())
	encryption, errEncryption := newEncryptionHandle()
	storage, errStorage := keyset.NewHandle(aead.XAES256GCM192BitNonceKeyTemplate())
	if err := errors.Join(errSigning, errEncryption, errStorage); err != nil {
		return nil, fmt.Errorf("generate keys: %w", err)
	}
	return keysetOf(keyfile.Keysets{signingUse: signing, encryptionUse: encryption, storageUse: storage})
}

func newEncryptionHandle() (*keyset.Handle, error) {
	parameters, err := encryptionParameters()
	if err != nil {
		return nil, err
	}
	return keyfile.Generate(parameters)
}

// ReadKeyset loads the file that [Keyset.Create] wrote.
func ReadKeyset(path, passphrase string) (*Keyset, error) {
	handles, err := keyfile.Read(path, passphrase, signingUse, encryptionUse, storageUse)
	if err != nil {
		return nil, err
	}
	keys, err := keysetOf(handles)
	if err != nil {
		return nil, fault.Invalid.Errorf("%s: %w", path, err)
	}
	return keys, nil
}

func keysetOf(handles keyfile.Keysets) (*Keyset, error) {
	signing, isSigning := primaryPublicKey[*tinked25519.PublicKey](handles[signingUse])
	encryption, isEncryption := primaryPublicKey[*hpke.PublicKey](handles[encryptionUse])
	signer, errSigner := signature.NewSigner(handles[signingUse])
	storage, errStorage := aead.New(handles[storageUse])
	if !isSigning || !isEncryption || errSigner != nil || errStorage != nil {
		return nil, errors.New("holds keys of the wrong types")
	}
	return &Keyset{
		handles:       handles,
		signer:        signer,
		storage:       storage,
		public:        PublicKey(signing.KeyBytes()),
		encryptionKey: encryption.PublicKeyBytes(),
	}, nil
}

func primaryPublicKey[K *tinked25519.PublicKey | *hpke.PublicKey](private *keyset.Handle) (K, bool) {
	public, err := private.Public()
	if err != nil {
		return nil, false
	}
	entry, err := public.Primary()
	if err != nil {
		return nil, false
	}
	key, ok := entry.Key().(K)
	return key, ok
}

// Create writes the keys to a new file of mode 0600, encrypted if there is a
// passphrase. It never replaces a file.
func (k *Keyset) Create(path, passphrase string) error {
	return keyfile.Create(path, k.handles, passphrase)
}

// PublicKey returns the key that checks this keyset's signatures.
func (k *Keyset) PublicKey() PublicKey { return k.public }

// EncryptionKey returns the raw X-Wing public key. Do not modify it.
func (k *Keyset) EncryptionKey() []byte { return k.encryptionKey }

// Storage returns the cipher for data at rest on this machine.
func (k *Keyset) Storage() tink.AEAD { return k.storage }

// Signer returns the signing key in the form that TLS and certificate requests
// need. Everything else uses Sign, which adds a purpose.
func (k *Keyset) Signer() crypto.Signer { return rawSigner{k} }

type rawSigner struct{ keys *Keyset }

func (s rawSigner) Public() crypto.PublicKey { return ed25519.PublicKey(s.keys.public[:]) }

func (s rawSigner) Sign(_ io.Reader, message []byte, opts crypto.SignerOpts) ([]byte, error) {
	if opts.HashFunc() != 0 {
		return nil, errors.New("an identity's key signs whole messages, not digests")
	}
	return s.keys.signer.Sign(message)
}

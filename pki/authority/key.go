package authority

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"errors"
	"io"

	"github.com/tink-crypto/tink-go/v2/keyset"
	"github.com/tink-crypto/tink-go/v2/signature"
	tinkecdsa "github.com/tink-crypto/tink-go/v2/signature/ecdsa"
	"github.com/tink-crypto/tink-go/v2/tink"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/keyfile"
)

const signingUse = "signing"

// signingKey is an ECDSA P-256 Tink keyset as a crypto.MessageSigner, which lets
// crypto/x509 sign without the private key leaving Tink.
type signingKey struct {
	handle *keyset.Handle
	signer tink.Signer
	public *ecdsa.PublicKey
}

func newSigningKey() (*signingKey, error) {
	// No prefix and DER, so that a signature is as X.509 has it.
	parameters, err := tinkecdsa.NewParameters(tinkecdsa.NistP256, tinkecdsa.SHA256, tinkecdsa.DER, tinkecdsa.VariantNoPrefix)
	if err != nil {
		return nil, err
	}
	handle, err := keyfile.Generate(parameters)
	if err != nil {
		return nil, err
	}
	return signingKeyOf(handle)
}

func readSigningKey(path, passphrase string) (*signingKey, error) {
	handles, err := keyfile.Read(path, passphrase, signingUse)
	if err != nil {
		return nil, err
	}
	key, err := signingKeyOf(handles[signingUse])
	if err != nil {
		return nil, fault.Invalid.Errorf("%s does not hold a ca's key", path)
	}
	return key, nil
}

func signingKeyOf(handle *keyset.Handle) (*signingKey, error) {
	signer, err := signature.NewSigner(handle)
	if err != nil {
		return nil, err
	}
	publicHandle, err := handle.Public()
	if err != nil {
		return nil, err
	}
	entry, err := publicHandle.Primary()
	if err != nil {
		return nil, err
	}
	key, ok := entry.Key().(*tinkecdsa.PublicKey)
	if !ok {
		return nil, errors.New("not an ecdsa key")
	}
	public, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), key.PublicPoint())
	if err != nil {
		return nil, err
	}
	return &signingKey{handle: handle, signer: signer, public: public}, nil
}

func (k *signingKey) create(path, passphrase string) error {
	return keyfile.Create(path, keyfile.Keysets{signingUse: k.handle}, passphrase)
}

func (k *signingKey) Public() crypto.PublicKey { return k.public }

func (k *signingKey) SignMessage(_ io.Reader, message []byte, opts crypto.SignerOpts) ([]byte, error) {
	if opts.HashFunc() != crypto.SHA256 {
		return nil, errors.New("a ca's key signs with sha-256 only")
	}
	return k.signer.Sign(message)
}

func (k *signingKey) Sign(io.Reader, []byte, crypto.SignerOpts) ([]byte, error) {
	return nil, errors.New("a ca's key signs whole messages, not digests")
}

package pki

import (
	"github.com/tink-crypto/tink-go/v2/hybrid"
	"github.com/tink-crypto/tink-go/v2/hybrid/hpke"

	"example.com/orthant/internal/keyfile"
)

func encryptionParameters() (*hpke.Parameters, error) {
	return hpke.NewParameters(hpke.ParametersOpts{
		KEMID:   hpke.X_WING,
		KDFID:   hpke.HKDFSHA256,
		AEADID:  hpke.AES256GCM,
		Variant: hpke.VariantNoPrefix,
	})
}

// Encrypt makes a secret readable only to the keyset that has this
// [Keyset.EncryptionKey], and only in the same context.
func Encrypt(encryptionKey, secret, context []byte) ([]byte, error) {
	parameters, err := encryptionParameters()
	if err != nil {
		return nil, err
	}
	public, err := hpke.NewPublicKey(encryptionKey, 0, parameters)
	if err != nil {
		return nil, err
	}
	handle, err := keyfile.HandleOf(public)
	if err != nil {
		return nil, err
	}
	encrypter, err := hybrid.NewHybridEncrypt(handle)
	if err != nil {
		return nil, err
	}
	return encrypter.Encrypt(secret, context)
}

// Decrypt undoes [Encrypt].
func (k *Keyset) Decrypt(ciphertext, context []byte) ([]byte, error) {
	decrypter, err := hybrid.NewHybridDecrypt(k.handles[encryptionUse])
	if err != nil {
		return nil, err
	}
	return decrypter.Decrypt(ciphertext, context)
}

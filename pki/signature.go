package pki

import (
	"crypto/ed25519"
	"slices"

	"example.com/orthant/internal/fault"
)

// Purpose labels what a signature is for, such as "record". It holds no NUL.
type Purpose string

// EncryptionKeyPurpose labels an identity's signature over its own X-Wing key.
const EncryptionKeyPurpose Purpose = "encryption key"

// signedBytes is what an identity's key signs. Its first byte sets it apart from
// the key's two other uses: TLS, which signs text that starts with spaces, and a
// certificate request, which starts with a DER tag.
func signedBytes(purpose Purpose, cluster ClusterID, message []byte) []byte {
	return slices.Concat([]byte("orthant/1/"), []byte(purpose), []byte{0}, cluster[:], message)
}

// Sign signs message for one purpose in one cluster.
func (k *Keyset) Sign(cluster ClusterID, purpose Purpose, message []byte) ([]byte, error) {
	return k.signer.Sign(signedBytes(purpose, cluster, message))
}

// Sign signs message for one purpose in the credential's cluster.
func (c *Credential) Sign(purpose Purpose, message []byte) ([]byte, error) {
	return c.keys.Sign(c.trust.id, purpose, message)
}

// CheckSignature fails unless key signed message for this purpose and cluster.
func (t *Trust) CheckSignature(key PublicKey, purpose Purpose, message, signature []byte) error {
	if !ed25519.Verify(key[:], signedBytes(purpose, t.id, message), signature) {
		return fault.Unverified.Errorf("bad %s signature", purpose)
	}
	return nil
}

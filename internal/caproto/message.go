package caproto

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

const (
	// Version stands in every JSON document that the CA stores, sends or takes.
	Version = 1

	// EnrollPath takes an EnrollRequest by POST, and answers an EnrollReply.
	EnrollPath = "/v1/enroll"
	// RenewPath takes a RenewRequest from an enrolled identity, and answers the same.
	RenewPath = "/v1/renew"
	// HTTPSPath is the same for a gateway's server, whose key is in the request.
	HTTPSPath = "/v1/https"
)

// Limits, in bytes.
const (
	MaxEnrollRequest = 16 << 10                  // a real one has about 2 KiB
	MaxEnrollReply   = pki.MaxBulletin + 256<<10 // a chain with the most groups has under 8 KiB
	MaxFailure       = 16 << 10                  // two lines of text
	MaxHeaders       = 16 << 10                  // neither side sets any but HTTP's own
)

// EnrollRequest trades a token's secret for a certificate. One for ca sign has a name instead.
type EnrollRequest struct {
	Version                int      `json:"version"`
	Secret                 []byte   `json:"secret,omitempty"`
	Name                   pki.Name `json:"name,omitempty"`
	CSR                    []byte   `json:"csr"`
	EncryptionKey          []byte   `json:"encryption_key"`
	EncryptionKeySignature []byte   `json:"encryption_key_signature"`
}

// RenewRequest asks for another certificate for the key of the caller's.
type RenewRequest struct {
	Version int    `json:"version"`
	CSR     []byte `json:"csr"`
}

// EnrollReply holds an identity's DER certificates, leaf first.
type EnrollReply struct {
	Version  int      `json:"version"`
	Chain    [][]byte `json:"chain"`
	Bulletin string   `json:"bulletin,omitempty"`
}

// NewCSR returns a DER request that shows possession of the signing key, and asks for nothing.
func NewCSR(keys *pki.Keyset) ([]byte, error) {
	csr, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, keys.Signer())
	if err != nil {
		return nil, fmt.Errorf("make a certificate request: %w", err)
	}
	return csr, nil
}

// NewEnrollRequest asks for a certificate for keys.
func NewEnrollRequest(token Token, cluster pki.ClusterID, keys *pki.Keyset) (EnrollRequest, error) {
	csr, err := NewCSR(keys)
	if err != nil {
		return EnrollRequest{}, err
	}
	signature, err := keys.Sign(cluster, pki.EncryptionKeyPurpose, keys.EncryptionKey())
	if err != nil {
		return EnrollRequest{}, fmt.Errorf("sign the encryption key: %w", err)
	}
	return EnrollRequest{
		Version:                Version,
		Secret:                 token.Secret[:],
		CSR:                    csr,
		EncryptionKey:          keys.EncryptionKey(),
		EncryptionKeySignature: signature,
	}, nil
}

// Decode reads a JSON document of a known version; what names it in errors.
// Unknown fields are ignored, so that adding one needs no new version.
func Decode[T any](what string, data []byte, into *T) error {
	// Causes are left out: a parser's error may quote a secret.
	damaged := fault.Invalid.Errorf("%s is damaged", what)
	var head struct {
		Version int `json:"version"`
	}
	if json.Unmarshal(data, &head) != nil {
		return damaged
	}
	if err := disk.CheckVersion(what, head.Version, Version); err != nil {
		return err
	}
	if json.Unmarshal(data, into) != nil {
		return damaged
	}
	return nil
}

// EncodePEM returns DER certificates as they stand in a .crt file.
func EncodePEM(certificates ...[]byte) []byte {
	var text []byte
	for _, der := range certificates {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})...)
	}
	return text
}

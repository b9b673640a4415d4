package auth

import (
	"crypto/tls"
	"time"

	"example.com/orthant/pki"
)

// protocol is the ALPN name. It has no version, because HELLO negotiates that.
const protocol = "orthant"

// TLSConfig returns the settings for either end of mutual TLS 1.3 within self's
// cluster. They check that the other side is a member; [Dial] checks which one.
func TLSConfig(self *pki.Credential) *tls.Config {
	return &tls.Config{
		MinVersion:   tls.VersionTLS13,
		NextProtos:   []string{protocol},
		Certificates: []tls.Certificate{self.TLSCertificate()},
		ClientAuth:   tls.RequireAnyClientCert,
		// Without tickets there is no resumption, and so no 0-RTT.
		SessionTicketsDisabled: true,
		InsecureSkipVerify:     true, //nolint:gosec // identities have no host names; VerifyConnection checks the chain
		VerifyConnection: func(state tls.ConnectionState) error {
			_, err := self.Trust().Verify(Chain(state), time.Now())
			return err
		},
	}
}

// Chain returns the DER certificates that the other side has shown in TLS.
func Chain(state tls.ConnectionState) [][]byte {
	chain := make([][]byte, len(state.PeerCertificates))
	for i, certificate := range state.PeerCertificates {
		chain[i] = certificate.Raw
	}
	return chain
}

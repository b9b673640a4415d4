package enroll

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
)

// The key and chain in PEM, encrypted under the keyset. It is only a cache.
const httpsFile = "https.sealed"

// ServerCertificate asks the CA for a gateway's HTTPS certificate, and keeps it in the directory.
// If that fails, it returns with the error the one that it has kept, unless that has expired.
func (k *Keeper) ServerCertificate(ctx context.Context) (*tls.Certificate, error) {
	kept := k.keptHTTPS()
	fresh, err := k.askHTTPS(ctx, kept)
	switch {
	case err == nil:
		return fresh, k.keepHTTPS(fresh, kept)
	case kept == nil || time.Now().After(kept.Leaf.NotAfter):
		return nil, err
	}
	return kept, err
}

func (k *Keeper) askHTTPS(ctx context.Context, kept *tls.Certificate) (_ *tls.Certificate, err error) {
	if k.ca == nil {
		return nil, fault.Invalid.Errorf("%s names no ca that could certify the server", k.dir).WithHint("give a certificate of your own with --tls-cert and --tls-key")
	}
	fresh := &tls.Certificate{}
	if kept != nil {
		fresh.PrivateKey = kept.PrivateKey
	} else if fresh.PrivateKey, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
		return nil, fmt.Errorf("generate a key: %w", err)
	}
	csr, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, fresh.PrivateKey)
	if err != nil {
		return nil, fmt.Errorf("make a certificate request: %w", err)
	}
	reply, err := k.certify(ctx, caproto.HTTPSPath, csr)
	if err != nil {
		return nil, err
	}
	fresh.Certificate = reply.Chain
	text, err := encodeHTTPS(fresh)
	if err == nil {
		*fresh, err = tls.X509KeyPair(text, text)
	}
	if err != nil {
		return nil, fault.Unverified.Errorf("the ca's reply: %w", err)
	}
	return fresh, nil
}

func encodeHTTPS(c *tls.Certificate) ([]byte, error) {
	key, err := x509.MarshalPKCS8PrivateKey(c.PrivateKey)
	return append(caproto.EncodePEM(c.Certificate...), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...), err
}

// keptHTTPS returns nil for a file that is missing or damaged.
func (k *Keeper) keptHTTPS() *tls.Certificate {
	sealed, errRead := os.ReadFile(filepath.Join(k.dir, httpsFile))
	text, errOpen := k.Self().Keys().Storage().Decrypt(sealed, []byte(httpsFile))
	if kept, err := tls.X509KeyPair(text, text); errRead == nil && errOpen == nil && err == nil {
		return &kept
	}
	return nil
}

func (k *Keeper) keepHTTPS(fresh, kept *tls.Certificate) error {
	if kept != nil && slices.EqualFunc(kept.Certificate, fresh.Certificate, slices.Equal) {
		return nil
	}
	text, err := encodeHTTPS(fresh)
	if err == nil {
		text, err = k.Self().Keys().Storage().Encrypt(text, []byte(httpsFile))
	}
	if err != nil {
		return err
	}
	return disk.Replace(filepath.Join(k.dir, httpsFile), text, disk.Secret)
}

package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"time"
)

// credentials are the files with which one party of a rival's cluster speaks mutual TLS.
type credentials struct{ Root, Cert, Key string }

// issue makes a root in the fleet's directory, and a certificate for each name.
func issue(f *fleet, names ...string) (map[string]credentials, error) {
	template := func(name string) *x509.Certificate {
		return &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(2 * turnLimit)}
	}
	root, rootFiles := template("authority"), credentials{Cert: f.path("authority.crt"), Key: f.path("authority.key")}
	root.IsCA, root.BasicConstraintsValid, root.KeyUsage = true, true, x509.KeyUsageCertSign
	rootKey, err := rootFiles.create(root, root, nil)
	if err != nil {
		return nil, err
	}
	issued := map[string]credentials{}
	for _, name := range names {
		leaf := template(name)
		leaf.IPAddresses, leaf.ExtKeyUsage = []net.IP{net.IPv4(127, 0, 0, 1)}, []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
		issued[name] = credentials{rootFiles.Cert, f.path(name + ".crt"), f.path(name + ".key")}
		if _, err := issued[name].create(leaf, root, rootKey); err != nil {
			return nil, err
		}
	}
	return issued, nil
}

// create writes a new key and its certificate, which that key signs if there is no other.
func (c credentials) create(subject, issuer *x509.Certificate, signer *ecdsa.PrivateKey) (*ecdsa.PrivateKey, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	if signer == nil {
		signer = key
	}
	certificate, errCertificate := x509.CreateCertificate(rand.Reader, subject, issuer, key.Public(), signer)
	private, errPrivate := x509.MarshalPKCS8PrivateKey(key)
	return key, errors.Join(errCertificate, errPrivate,
		os.WriteFile(c.Cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o600),
		os.WriteFile(c.Key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600))
}

func (c credentials) client() (*tls.Config, error) {
	config, err := trusting(c.Root)
	if err != nil {
		return nil, err
	}
	pair, err := tls.LoadX509KeyPair(c.Cert, c.Key)
	config.Certificates = []tls.Certificate{pair}
	return config, err
}

func trusting(rootFile string) (*tls.Config, error) {
	root, err := os.ReadFile(rootFile)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS13}
	if !config.RootCAs.AppendCertsFromPEM(root) {
		return nil, fmt.Errorf("%s holds no certificate", rootFile)
	}
	return config, nil
}

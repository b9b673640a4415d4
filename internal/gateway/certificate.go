package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"slices"
	"sync/atomic"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
)

const (
	// How often the operator's files are read, and the CA's news looked at.
	certificateLook = time.Second
	// The CA is asked each tenth of the time that is left, and at least this often, since the hosts may change.
	longestCertificatePause = 10 * time.Minute
	// A start does not wait long for a CA that is down.
	certificatePatience = 5 * time.Second
)

// certificate is the server's. It is never nil once the gateway is open.
type certificate struct {
	atomic.Pointer[tls.Certificate]

	// Only renewCertificate's caller uses these.
	askAt     time.Time
	rotations int
	failure   string
}

func readCertificate(certFile, keyFile string) (*tls.Certificate, error) {
	chain, errChain := textfile.Read(certFile)
	key, errKey := textfile.Read(keyFile)
	if err := cmp.Or(errChain, errKey); err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		return nil, fault.Invalid.Errorf("%s and %s: %w", certFile, keyFile, err).WithHint("both are PEM: the chain, leaf first, and its key without a passphrase")
	}
	return &pair, nil
}

func (g *Gateway) keepCertificate(ctx context.Context) {
	for fanout.Sleep(ctx, certificateLook) {
		c := &g.certificate
		if g.config.CertFile != "" || time.Now().After(c.askAt) || c.rotations != g.client.Credential().Trust().Rotations() {
			_ = g.renewCertificate(ctx) // it has been logged
		}
	}
}

// renewCertificate leaves the present one in place if there is no other.
func (g *Gateway) renewCertificate(ctx context.Context) error {
	c, former := &g.certificate, g.certificate.Load()
	c.rotations = g.client.Credential().Trust().Rotations()
	fresh, err := g.fetchCertificate(ctx)
	if fresh = cmp.Or(fresh, former); fresh == nil {
		return err
	}
	c.Store(fresh)
	c.askAt = time.Now().Add(min(time.Until(fresh.Leaf.NotAfter)/10, longestCertificatePause))
	if former != nil && !former.Leaf.Equal(fresh.Leaf) {
		g.log.Info("https certificate renewed", "expires", fresh.Leaf.NotAfter, "hosts", hostsOf(fresh.Leaf))
	}
	if err == nil {
		c.failure = ""
	} else if err.Error() != c.failure && ctx.Err() == nil {
		c.failure = err.Error()
		g.log.Warn("cannot renew the https certificate", "expires", fresh.Leaf.NotAfter, "error", err, "hint", fault.Hint(err))
	}
	return err
}

func (g *Gateway) fetchCertificate(ctx context.Context) (*tls.Certificate, error) {
	if g.config.CertFile != "" {
		return readCertificate(g.config.CertFile, g.config.KeyFile)
	}
	ctx, cancel := context.WithTimeout(ctx, certificatePatience)
	defer cancel()
	return g.client.ServerCertificate(ctx)
}

func hostsOf(leaf *x509.Certificate) []string {
	hosts := slices.Clone(leaf.DNSNames)
	for _, address := range leaf.IPAddresses {
		hosts = append(hosts, address.String())
	}
	return hosts
}

// describeCertificate finds it near expiry in the last quarter of its life, as with all others.
func (g *Gateway) describeCertificate(now time.Time) client.Certificate {
	leaf := g.certificate.Load().Leaf
	return client.Certificate{Name: g.client.Name(), Kind: "https", Expires: leaf.NotAfter, NearExpiry: leaf.NotAfter.Sub(now) < leaf.NotAfter.Sub(leaf.NotBefore)/4}
}

package enroll

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"slices"
	"strings"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// fetchRoot takes the root that the token pins from the CA's TLS handshake, and
// sends nothing else.
func fetchRoot(ctx context.Context, token caproto.Token) (trust *pki.Trust, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	conn, err := dialTLS(ctx, token.URL, nil, func(chain []*x509.Certificate) (err error) {
		i := slices.IndexFunc(chain, func(c *x509.Certificate) bool { return caproto.PinOf(c.Raw) == token.Pin })
		if i < 0 {
			return errors.New("its root is not the one that the token pins")
		}
		if trust, err = pki.ParseTrust(string(caproto.EncodePEM(chain[i].Raw))); err != nil {
			return err
		}
		return checkServer(chain, trust, time.Now())
	})
	if err != nil {
		return nil, err
	}
	_ = conn.Close() // All that was wanted of it has arrived.
	return trust, nil
}

// dialTLS connects to a server whose chain passes check. The caller's own
// certificate, if it has one, is sent only after that.
func dialTLS(ctx context.Context, caURL string, own []tls.Certificate, check func([]*x509.Certificate) error) (net.Conn, error) {
	var refusal error
	dialer := tls.Dialer{Config: &tls.Config{
		MinVersion:         tls.VersionTLS13,
		Certificates:       own,
		InsecureSkipVerify: true, //nolint:gosec // VerifyConnection checks the chain, and a URI in place of the host name.
		VerifyConnection: func(state tls.ConnectionState) error {
			refusal = check(state.PeerCertificates)
			return refusal
		},
	}}
	conn, err := dialer.DialContext(ctx, "tcp", strings.TrimPrefix(caURL, "https://"))
	switch {
	case refusal != nil:
		return nil, fault.Denied.Errorf("the server at %s is not accepted as this cluster's ca: %w", caURL, refusal)
	case err != nil:
		return nil, fault.Unavailable.Errorf("cannot reach the ca at %s: %w", caURL, err).WithHint("check that ca serve is running there")
	}
	return conn, nil
}

// checkServer accepts the chain of the CA's own server, and no other that the CA
// has signed. crypto/tls never passes an empty one.
func checkServer(chain []*x509.Certificate, trust *pki.Trust, now time.Time) error {
	switch err := trust.VerifyServer(chain, now); {
	case errors.Is(err, pki.ErrUntimely):
		return fault.Denied.Errorf("its %w", err).WithHint("check the clocks of this machine and the CA")
	case err != nil:
		return errors.New("its certificate is from another cluster, or not for a server")
	}
	if leaf := chain[0]; len(leaf.URIs) != 1 || leaf.URIs[0].String() != caproto.ServerURI(trust.Cluster()) {
		return errors.New("its certificate is that of another member")
	}
	return nil
}

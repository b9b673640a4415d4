package gateway_test

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/gateway"
	"example.com/orthant/internal/shape"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// served returns the gateway's certificate, or nil if the CA's present root does not stand behind it.
func (s *site) served() *x509.Certificate {
	l, err := s.tryDial()
	if err != nil {
		return nil
	}
	defer l.Close()
	return l.ConnectionState().PeerCertificates[0]
}

func TestTheCertificateIsRenewedAndFollowsARotation(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	_, err := net.Enroll(t.Context(), authority.Invitation{Name: "brief", Role: pki.Gateway, CertTTL: 10 * time.Second})
	faulttest.Must(t, err)
	net.Tolerate("node=brief") // a crowded machine may let so short a life run out
	brief := &site{caller: caller{t, net.Gateway("brief"), ""}, net: net}
	issued := time.Now()
	net.Await("the certificate is renewed", func() bool {
		leaf := brief.served()
		return leaf != nil && leaf.NotAfter.After(issued.Add(12*time.Second))
	})
	faulttest.Must(t, brief.web.Stop())

	alice, web := net.Client("alice"), net.Gateway("web")
	s := &site{caller{t, web, web.Token(alice, "alice/", "read")}, net, alice}
	status := decoded[shape.Status](s.want(200, "GET /v1/status", ""))
	if !slices.Contains(status.Certificates, shape.Certificate{Name: "web", Kind: "https", Expires: shape.Instant(s.served().NotAfter)}) {
		t.Errorf("the status has %+v", status.Certificates)
	}
	faulttest.Must(t, net.Authority.Rotate(t.Context(), authority.Rotation{Root: true}, time.Now()))
	net.AwaitBulletin("p1")
	net.Await("the new root stands behind it", func() bool {
		s.want(200, "GET /v1/status", "")
		return s.served() != nil
	})
	// This caller still has only the first root.
	web.HTTP.CloseIdleConnections()
	s.want(404, "GET /v1/keys/alice/a", "")
}

func TestAGatewayRestartsWhileTheCAIsDown(t *testing.T) {
	s := start(t, 1)
	before := s.served()
	if kept := disktest.Read(t, s.net.Dir("web"), "https.sealed"); strings.Contains(kept, "PRIVATE KEY") {
		t.Error("the key is kept in the clear")
	}
	faulttest.Must(t, errors.Join(s.web.Stop(), s.net.Close()))
	s.web = s.net.Gateway("web")
	s.want(200, "PUT /v1/keys/alice/a", "")
	if !s.served().Equal(before) || !s.net.Logged("cannot renew the https certificate") {
		t.Error("it does not go on with the certificate that it had, and say so")
	}
}

func TestTheOperatorsOwnCertificateIsReread(t *testing.T) {
	t.Parallel()
	net, dir := testnet.Start(t, 1), t.TempDir()
	// Any chain will do that the test's callers trust.
	replace := func() *x509.Certificate {
		own, err := net.Authority.ServerCertificate(time.Now())
		faulttest.Must(t, err)
		key, err := x509.MarshalPKCS8PrivateKey(own.PrivateKey)
		faulttest.Must(t, err)
		disktest.Write(t, "\ufeff"+strings.ReplaceAll(string(caproto.EncodePEM(own.Certificate...)), "\n", "\r\n"), dir, "crt")
		disktest.Write(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), dir, "key")
		return own.Leaf
	}
	first := replace()
	web := net.Gateway("web", func(config *gateway.Config) {
		config.CertFile, config.KeyFile = filepath.Join(dir, "crt"), filepath.Join(dir, "key")
	})
	s := &site{caller: caller{t, web, ""}, net: net}
	disktest.Write(t, "half a file", dir, "key")
	net.Await("the damage is logged", func() bool { return net.Logged("cannot renew the https certificate") })
	if !s.served().Equal(first) {
		t.Error("the first certificate is not served")
	}
	second := replace()
	net.Await("the second is served", func() bool { return s.served().Equal(second) })
}

func TestARevokedGatewayServesNothingAndStops(t *testing.T) {
	s := start(t, 1)
	s.want(200, "PUT /v1/keys/alice/a", "")
	serial := s.served().SerialNumber
	s.net.Revoke("web")
	if !slices.ContainsFunc(s.net.Authority.Trust().Bulletin().Revoked, func(e x509.RevocationListEntry) bool { return e.SerialNumber.Cmp(serial) == 0 }) {
		t.Error("the revocation list lacks the https certificate")
	}
	s.net.Await("it has stopped", func() bool { return s.served() == nil })
	if err := s.web.Stop(); !errors.Is(err, pki.ErrRevoked) {
		t.Errorf("it has ended with %v", err)
	}
}

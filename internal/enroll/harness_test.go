package enroll_test

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"example.com/orthant/internal/caserver"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// site is a CA and its port. The port stays bound for the whole test, while the
// servers behind it come and go.
type site struct {
	*authority.Authority
	t    *testing.T
	port *net.TCPListener
	stop func()

	greeted atomic.Int32 // callers that went on with a mock's handshake after seeing its certificate
}

func newSite(t *testing.T) *site {
	t.Helper()
	port, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	faulttest.Must(t, err)
	dir := t.TempDir()
	options := authority.Options{Cluster: "acme", URL: "https://" + port.Addr().String()}
	faulttest.Must(t, authority.Init(dir, options, time.Now().AddDate(0, -1, 0)))
	s := &site{t: t, port: port, stop: func() {}}
	s.Authority, err = authority.Open(dir, "")
	faulttest.Must(t, err)
	t.Cleanup(func() {
		s.stop()
		_ = port.Close()
	})
	return s
}

// lentPort is a listener whose Close ends Accept and keeps the port.
type lentPort struct{ *net.TCPListener }

func (l lentPort) Close() error { return l.SetDeadline(time.Now()) }

func (l lentPort) Accept() (net.Conn, error) {
	conn, err := l.TCPListener.Accept()
	if err != nil {
		return nil, net.ErrClosed
	}
	return conn, nil
}

func (s *site) takePort() net.Listener {
	s.stop()
	faulttest.Must(s.t, s.port.SetDeadline(time.Time{}))
	return lentPort{s.port}
}

// serve starts the real server afresh from the directory.
func (s *site) serve() *site {
	port := s.takePort()
	ca, err := authority.Open(s.Dir(), "")
	faulttest.Must(s.t, err)
	ctx, cancel := context.WithCancel(s.t.Context())
	ended := make(chan error)
	go func() { ended <- caserver.Serve(ctx, ca, port, slog.New(slog.DiscardHandler)) }()
	s.stop = sync.OnceFunc(func() {
		cancel()
		faulttest.Must(s.t, <-ended)
	})
	return s
}

// mock puts another server at the CA's address.
func (s *site) mock(certificate tls.Certificate, handler http.HandlerFunc) {
	server := &httptest.Server{
		Listener: s.takePort(),
		TLS:      &tls.Config{Certificates: []tls.Certificate{certificate}, ClientAuth: tls.RequestClientCert, MinVersion: tls.VersionTLS13},
		Config:   &http.Server{Handler: handler, ErrorLog: slog.NewLogLogger(slog.DiscardHandler, 0), ReadHeaderTimeout: time.Minute},
	}
	server.TLS.VerifyConnection = func(tls.ConnectionState) error {
		s.greeted.Add(1)
		return nil
	}
	server.StartTLS()
	s.stop = sync.OnceFunc(server.Close)
}

func (s *site) certificate(now time.Time) tls.Certificate {
	certificate, err := s.ServerCertificate(now)
	faulttest.Must(s.t, err)
	return *certificate
}

func (s *site) invite(name pki.Name) string {
	token, err := s.Invite(authority.Invitation{Name: name, Role: pki.Client}, time.Now())
	faulttest.Must(s.t, err)
	return token
}

func (s *site) enrolAlice() (dir string, credential *pki.Credential) {
	dir = s.t.TempDir()
	credential, err := enroll.Enroll(s.t.Context(), dir, s.invite("alice"), "")
	faulttest.Must(s.t, err)
	return dir, credential
}

// refuse checks that enrolling in a new directory fails, and does not leave it behind.
func refuse(t *testing.T, token string, kind fault.Kind, cause string) {
	t.Helper()
	parent := t.TempDir()
	defer disktest.Unchanged(t, parent)()
	_, err := enroll.Enroll(t.Context(), parent+"/new/alice", token, "")
	faulttest.Want(t, err, kind, cause)
}

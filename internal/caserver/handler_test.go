package caserver

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

const whoRoute = "/who"

// liveServer is a server on loopback, with a route that names its caller.
type liveServer struct {
	*server
	t       *testing.T
	address string
	logged  bytes.Buffer // to be read after stop
	stop    func()
}

func startServer(t *testing.T) *liveServer {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	faulttest.Must(t, err)
	dir, s := t.TempDir(), &liveServer{t: t, address: l.Addr().String()}
	faulttest.Must(t, authority.Init(dir, authority.Options{Cluster: "test", URL: "https://" + s.address}, time.Now().AddDate(-1, 0, 0)))
	ca, err := authority.Open(dir, "")
	faulttest.Must(t, err)
	s.server = newServer(ca, slog.New(slog.NewTextHandler(&s.logged, nil)))
	s.refusals = rate.NewLimiter(0, 3)
	s.routes.Handle("POST "+whoRoute, s.authenticated(4, func(_ context.Context, caller caller, body []byte) ([]byte, error) {
		if string(body) == "fail" {
			return nil, errors.New("/srv/ca is gone")
		}
		return append(body, caller.Name...), nil
	}))
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() {
		ended <- s.run(ctx, func() (net.Listener, error) { return l, nil }, nil)
	}()
	s.stop = sync.OnceFunc(func() {
		cancel()
		faulttest.Must(t, <-ended)
	})
	t.Cleanup(s.stop)
	return s
}

// enrolled returns a certificate that was issued at the given time.
func (s *liveServer) enrolled(name pki.Name, at time.Time) tls.Certificate {
	text, err := s.authority.Invite(authority.Invitation{Name: name, Role: pki.Client}, at)
	faulttest.Must(s.t, err)
	token, err := caproto.ParseToken(text)
	faulttest.Must(s.t, err)
	keys, err := pki.NewKeyset()
	faulttest.Must(s.t, err)
	r, err := caproto.NewEnrollRequest(token, s.authority.Trust().ID(), keys)
	faulttest.Must(s.t, err)
	enrolment, err := s.authority.Enroll(s.t.Context(), authority.Request{
		Secret: r.Secret, CSR: r.CSR, EncryptionKey: r.EncryptionKey, EncryptionKeySignature: r.EncryptionKeySignature,
	}, at)
	faulttest.Must(s.t, err)
	return tls.Certificate{Certificate: enrolment.Chain, PrivateKey: keys.Signer()}
}

// post calls as any HTTPS client that has root.crt would.
func (s *liveServer) post(path, body string, own ...tls.Certificate) (string, error) {
	client := &http.Client{Transport: &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: s.authority.Trust().Roots(), Certificates: own, MinVersion: tls.VersionTLS13},
	}}
	response, err := client.Post("https://"+s.address+path, "", strings.NewReader(body))
	faulttest.Must(s.t, err)
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	faulttest.Must(s.t, err)
	if response.StatusCode != http.StatusOK {
		return "", caproto.ErrorOf(response.StatusCode, reply)
	}
	return string(reply), nil
}

func TestAuthenticatedRouteAnswersValidMembersAlone(t *testing.T) {
	s := startServer(t)
	alice := s.enrolled("alice", time.Now())
	if got, err := s.post(whoRoute, "for ", alice); err != nil || got != "for alice" {
		t.Errorf("got %q, %v", got, err)
	}
	_, err := s.post(whoRoute, "12345", alice)
	faulttest.Want(t, err, fault.Invalid, "limit of 4 bytes")
	for cause, own := range map[string][]tls.Certificate{
		"needs the certificate": nil,
		"another cluster":       {pkitest.New(t).Issue("alice", pki.Admin).TLSCertificate()},
		"expired":               {s.enrolled("bob", time.Now().AddDate(0, -2, 0))},
	} {
		_, err := s.post(whoRoute, "", own...)
		faulttest.Want(t, err, fault.Denied, cause)
	}
}

func TestMalformedCallIsRefusedAndChangesNothing(t *testing.T) {
	s := startServer(t)
	_, err := s.post("/v2/enroll", "")
	faulttest.Want(t, err, fault.NotFound, "no such route")
	defer disktest.UnchangedButAudit(t, s.authority.Dir())()
	for body, cause := range map[string]string{
		"":               "damaged",
		`{"version": 2}`: "newer format",
		strings.Repeat(" ", caproto.MaxEnrollRequest+1): "past the limit",
	} {
		_, err := s.post(caproto.EnrollPath, body)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
}

func TestLogRationsRefusalsAndKeepsTheCAsOwnTrouble(t *testing.T) {
	s := startServer(t)
	for range 6 {
		_, err := s.post(caproto.EnrollPath, `{"version": 1, "secret": "c2VzYW1l"}`)
		faulttest.Want(t, err, fault.Denied, "unknown")
	}
	_, err := s.post(whoRoute, "fail", s.enrolled("alice", time.Now()))
	faulttest.Want(t, err, fault.Other, "the ca failed")
	s.stop()
	logged := s.logged.String()
	if strings.Count(logged, "call refused") != 3 || !strings.Contains(logged, "/srv/ca is gone") ||
		strings.Contains(logged, "c2VzYW1l") || strings.Contains(logged, "sesame") {
		t.Errorf("the log holds:\n%s", logged)
	}
}

func TestTLS12IsRefused(t *testing.T) {
	s := startServer(t)
	//nolint:gosec // The old version is what the server must refuse.
	conn, err := tls.Dial("tcp", s.address, &tls.Config{RootCAs: s.authority.Trust().Roots(), MinVersion: tls.VersionTLS12, MaxVersion: tls.VersionTLS12})
	if err == nil {
		_ = conn.Close()
	}
	faulttest.Want(t, err, fault.Other, "protocol version")
}

func FuzzEnrollRoute(f *testing.F) {
	ca, err := authority.Open(disktest.Copy(f, "../../pki/authority/testdata/ca"), "")
	faulttest.Must(f, err)
	s := newServer(ca, slog.New(slog.DiscardHandler))
	// A retry of alice's enrolment, which the CA answers at any time.
	retry := disktest.Read(f, "../caproto/testdata/request.json")
	f.Add(retry)
	want := strings.TrimSpace(disktest.Read(f, "../caproto/testdata/reply.json"))
	f.Fuzz(func(t *testing.T, body string) {
		answer := httptest.NewRecorder()
		s.routes.ServeHTTP(answer, httptest.NewRequest(http.MethodPost, caproto.EnrollPath, strings.NewReader(body)))
		mustBeAlice := answer.Code == http.StatusOK || body == retry
		if answer.Code == http.StatusInternalServerError || (mustBeAlice && answer.Body.String() != want) {
			t.Fatalf("got %d %s", answer.Code, answer.Body)
		}
	})
}

func TestACallerThatHangsUpIsNoErrorOfTheCAs(t *testing.T) {
	s := startServer(t)
	s.stop()
	gone, hangUp := context.WithCancel(t.Context())
	hangUp()
	s.handler(func(r *http.Request) ([]byte, error) {
		err := s.authority.Readmit(r.Context(), nil, time.Now())
		if err == nil {
			t.Error("the call has not failed")
		}
		return nil, err
	}).ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(gone, http.MethodPost, "/", nil))
	if logged := s.logged.String(); strings.Contains(logged, "ERROR") {
		t.Error(logged)
	}
}

func TestFailedEnrolmentsAreLimitedAndOthersAreNot(t *testing.T) {
	s := &server{}
	try := func(remote string, outcome error) error {
		_, err := s.sparingly(func(*http.Request) ([]byte, error) { return nil, outcome })(&http.Request{RemoteAddr: remote})
		return err
	}
	for range 2 * failuresAtOnce {
		faulttest.Must(t, try("[2001:db8::1]:1", nil))
	}
	failures := 0
	for ; errors.Is(try("[2001:db8::1]:1", fault.Denied), fault.Denied) && failures < 10*failuresAtOnce; failures++ {
		continue
	}
	if failures < failuresAtOnce || failures >= 2*failuresAtOnce {
		t.Errorf("%d attempts were let through", failures)
	}
	// A second may have passed, and brought one more attempt.
	err := errors.Join(try("[2001:db8::2]:2", fault.Denied), try("[2001:db8::2]:2", fault.Denied))
	if !errors.Is(err, fault.Unavailable) {
		t.Errorf("another address of that network got %v", err)
	}
	faulttest.Must(t, try("192.0.2.1:1", nil))
}

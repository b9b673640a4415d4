package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/orthant/auth"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

func expiring(at time.Time) func(*x509.Certificate) {
	return func(c *x509.Certificate) { c.NotAfter = at }
}

func TestSessionsArePostQuantumAndWithoutEarlyData(t *testing.T) {
	s := newScene(t)
	alice := s.client("alice")
	for range 2 {
		state := s.dial(alice).conn.ConnectionState()
		if state.TLS.CurveID != tls.X25519MLKEM768 || state.TLS.DidResume || state.Used0RTT {
			t.Errorf("negotiated %v, resumed %v, 0-RTT %v", state.TLS.CurveID, state.TLS.DidResume, state.Used0RTT)
		}
		alice.Disconnect("p1")
	}
}

func TestCallersShareOneDial(t *testing.T) {
	var admitted atomic.Int64
	gate := make(chan struct{})
	s := newScene(t, func(c *Config) {
		c.Admit = func(pki.Identity) error {
			admitted.Add(1)
			<-gate
			return nil
		}
	})
	alice := s.client("alice")
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := alice.Session(impatient, s.addr(), ""); !errors.Is(err, fault.Unavailable) || !errors.Is(err, context.Canceled) {
		t.Errorf("the impatient caller got %v", err)
	}
	sessions := make(chan *Session)
	for range 20 {
		go func() {
			session, _ := alice.Session(t.Context(), s.addr(), "")
			sessions <- session
		}()
	}
	close(gate)
	first := receive(t, sessions)
	for range 19 {
		if receive(t, sessions) != first {
			t.Error("callers got different sessions")
		}
	}
	if s.dial(alice) != first || first.Peer().Name != "p1" || admitted.Load() != 1 {
		t.Errorf("the session was not reused under its name: %d dials", admitted.Load())
	}
}

func TestHundredsOfCommandsAtOnce(t *testing.T) {
	s := newScene(t)
	alice := s.ca.Issue("alice", pki.Client)
	var commands sync.WaitGroup
	turns := make(chan struct{}, 48) // more than QUIC queues for Accept; the sessions all stay open
	for range 200 {
		client := start(t, Config{Credential: alice})
		commands.Go(func() {
			turns <- struct{}{}
			defer func() { <-turns }()
			session, err := client.Session(t.Context(), s.addr(), "p1")
			if err == nil {
				_, err = session.Call(t.Context(), Data, echo, nil)
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	commands.Wait()
}

func TestAHostNameIsDialled(t *testing.T) {
	s := newScene(t)
	session, err := s.client("alice").Session(t.Context(), fmt.Sprintf("localhost:%d", addrPort(s.server.Addr()).Port()), "p1")
	must(t, err)
	wantEcho(t, session, Data)
}

func TestASilentAddressIsPassedOver(t *testing.T) {
	t.Parallel()
	s := newScene(t)
	silent := socket(t, "127.0.0.1:0")
	defer silent.Close()
	conn, err := s.client("alice").connectAny(t.Context(), []netip.AddrPort{addrPort(silent.LocalAddr()), addrPort(s.server.Addr())})
	must(t, err)
	if addrPort(conn.RemoteAddr()) != addrPort(s.server.Addr()) {
		t.Errorf("reached %s", conn.RemoteAddr())
	}
}

func TestARefusalOutranksASilentAddress(t *testing.T) {
	t.Parallel()
	s := newScene(t)
	silent := socket(t, "127.0.0.1:0")
	defer silent.Close()
	outsider := start(t, Config{Credential: pkitest.New(t).Issue("alice", pki.Client)})
	_, err := outsider.connectAny(t.Context(), []netip.AddrPort{addrPort(s.server.Addr()), addrPort(silent.LocalAddr())})
	wantFault(t, err, fault.Denied, "another cluster")
}

func TestOnlyHostAndPortIsAnAddress(t *testing.T) {
	for _, addr := range []string{"", "127.0.0.1", ":7000", "127.0.0.1:0", "127.0.0.1:65536", "127.0.0.1:http", "::1:7000"} {
		_, err := resolve(t.Context(), addr, netip.IPv6Unspecified())
		wantFault(t, err, fault.Invalid, "not an address")
	}
}

func TestOnlyADualStackSocketReachesBothIPVersions(t *testing.T) {
	_, err := resolve(t.Context(), "[::1]:7000", netip.IPv4Unspecified())
	wantFault(t, err, fault.Unavailable, "another IP version")
	for _, addr := range []string{"127.0.0.1:7000", "[::1]:7000"} {
		if got, err := resolve(t.Context(), addr, netip.IPv6Unspecified()); len(got) != 1 || got[0].String() != addr {
			t.Errorf("%s resolved to %v: %v", addr, got, err)
		}
	}
}

func TestBadConfig(t *testing.T) {
	_, err := New(Config{})
	wantFault(t, err, fault.Invalid, "socket")
	conn := socket(t, "127.0.0.1:0")
	_, err = New(Config{Conn: conn})
	wantFault(t, err, fault.Invalid, "credential")
	if err := conn.Close(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the socket was left open: %v", err)
	}
	_, err = New(Config{Conn: conn, Credential: pkitest.New(t).Issue("alice", pki.Client), Linger: -1})
	wantFault(t, err, fault.Invalid, "linger")
}

func TestBadCertificates(t *testing.T) {
	ca, past := pkitest.New(t), expiring(time.Now().Add(-time.Minute))
	alice, p1 := ca.Issue("alice", pki.Client), ca.Issue("p1", pki.Peer)
	for name, c := range map[string]struct {
		dialler, acceptor *pki.Credential
		kind              fault.Kind
		told, logged      string
	}{
		"foreign":          {pkitest.New(t).Issue("alice", pki.Client), p1, fault.Denied, "another cluster", "another cluster"},
		"expired dialler":  {ca.Issue("alice", pki.Client, past), p1, fault.Denied, "alice: certificate expired", "expired"},
		"expired acceptor": {alice, ca.Issue("p1", pki.Peer, past), fault.Denied, "expired", "p1: certificate expired"},
		"wrong role":       {alice, ca.Issue("p1", pki.Gateway), fault.Denied, "role gateway", "role gateway"},
		"wrong name":       {alice, ca.Issue("p2", pki.Peer), fault.Unavailable, "p2 instead of p1", ""}, // a stale address is no refusal
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, func(config *Config) { config.Credential = c.acceptor })
			_, err := start(t, Config{Credential: c.dialler}).Session(t.Context(), s.addr(), "p1")
			wantFault(t, err, c.kind, c.told)
			if c.logged != "" {
				wantFault(t, receive(t, s.refused), c.kind, c.logged)
			}
		})
	}
}

func TestAdmit(t *testing.T) {
	refuse := func(c *Config) {
		c.Admit = func(id pki.Identity) error {
			return fault.Denied.Errorf("%s is blocked", id.Name).WithRetryAfter(time.Minute)
		}
	}
	t.Run("by the acceptor", func(t *testing.T) {
		s := newScene(t, refuse)
		_, err := s.client("alice").Session(t.Context(), s.addr(), "p1")
		wantFault(t, err, fault.Denied, "alice is blocked")
		must(t, s.server.Close())
		if fault.RetryAfter(err) != time.Minute || len(s.refused) > 0 {
			t.Errorf("retry after %v, and %d failed handshakes", fault.RetryAfter(err), len(s.refused))
		}
	})
	t.Run("by the dialler", func(t *testing.T) {
		s := newScene(t)
		_, err := s.client("alice", refuse).Session(t.Context(), s.addr(), "p1")
		wantFault(t, err, fault.Denied, "p1 is blocked")
		wantFault(t, receive(t, s.refused), fault.Denied, "p1 is blocked")
	})
	overtaken := func(t *testing.T, verdict error) error {
		asked, gate := make(chan struct{}), make(chan struct{})
		s := newScene(t, func(c *Config) {
			c.Admit = func(pki.Identity) error {
				close(asked)
				<-gate
				return verdict
			}
		})
		go func() {
			<-asked
			s.server.Disconnect("alice")
			s.server.Disconnect("alice")
			close(gate)
		}()
		_, err := s.client("alice").Session(t.Context(), s.addr(), "p1")
		return err
	}
	t.Run("overtaken by Disconnect", func(t *testing.T) {
		wantFault(t, overtaken(t, nil), fault.Unavailable, "disconnected")
	})
	t.Run("with its own reason, though overtaken", func(t *testing.T) {
		wantFault(t, overtaken(t, fault.Denied.Errorf("alice is blocked")), fault.Denied, "alice is blocked")
	})
}

func TestDisconnectEndsBothDirections(t *testing.T) {
	s := newScene(t)
	p2 := start(t, Config{Credential: s.ca.Issue("p2", pki.Peer), Handler: s.handle})
	inbound, bystander := s.dial(p2), s.session("alice")
	outbound, err := s.server.Session(t.Context(), p2.Addr().String(), "p2")
	must(t, err)
	var calls []<-chan error
	for lane := range Lane(laneCount) {
		calls = append(calls, background(t.Context(), inbound, lane, hang, nil), background(t.Context(), outbound, lane, hang, nil))
	}
	s.awaitHanging(2 * laneCount)
	s.server.Disconnect("p2")
	for _, call := range calls {
		wantFault(t, receive(t, call), fault.Unavailable, "p1 disconnected p2")
	}
	s.awaitHanging(0)
	wantEcho(t, bystander, Data)
	wantEcho(t, s.dial(p2), Data)
}

func TestCloseTellsCallersAndWaitsForHandlers(t *testing.T) {
	s := newScene(t)
	alice := s.client("alice")
	call := background(t.Context(), s.dial(alice), Data, stubborn, nil)
	s.awaitHanging(1)
	leftRunning := make(chan int64)
	go func() {
		_ = s.server.Close()
		leftRunning <- s.hanging.Load()
	}()
	wantFault(t, receive(t, call), fault.Unavailable, "p1 is shutting down")
	s.release()
	if receive(t, leftRunning) != 0 {
		t.Error("Close returned before the handler")
	}
	must(t, alice.Close())
	_, err := alice.Session(t.Context(), s.addr(), "p1")
	wantFault(t, err, fault.Unavailable, "alice is shutting down")
}

func TestCloseEndsHandshakes(t *testing.T) {
	s := newScene(t)
	conn, _ := s.rawConn()
	silent := socket(t, "127.0.0.1:0")
	defer silent.Close()
	dialled := make(chan error)
	go func() {
		_, err := s.server.Session(t.Context(), silent.LocalAddr().String(), "")
		dialled <- err
	}()
	_, _, err := silent.ReadFrom(make([]byte, 1500))
	must(t, errors.Join(err, s.server.Close()))
	wantFault(t, receive(t, dialled), fault.Unavailable, "shutting down")
	receive(t, conn.Context().Done())
}

func TestADiallerThatLeavesWasNotRefused(t *testing.T) {
	s := newScene(t)
	for _, reason := range []error{fault.Unavailable.Errorf("done"), fault.Denied.Errorf("distrust")} {
		conn, alice := s.rawConn()
		_, _ = auth.Dial(open(t, conn), conn.ConnectionState().TLS, alice, "p1", func(pki.Identity) error { return reason })
		hangUp(conn, reason)
	}
	wantFault(t, receive(t, s.refused), fault.Denied, "distrust")
}

func TestSessionEndsWithTheCertificate(t *testing.T) {
	t.Parallel()
	s := newScene(t)
	// On a busy machine the certificate may run out before the session is open.
	for life := 2 * time.Second; life < patience; life *= 2 {
		alice := start(t, Config{Credential: s.ca.Issue("alice", pki.Client, expiring(time.Now().Add(life)))})
		if session, err := alice.Session(t.Context(), s.addr(), "p1"); err == nil {
			wantFault(t, receive(t, background(t.Context(), session, Data, hang, nil)), fault.Unavailable, "alice: certificate expired")
			_, err = alice.Session(t.Context(), s.addr(), "p1")
			wantFault(t, err, fault.Denied, "expired")
			return
		}
	}
	t.Fatal("no session opened")
}

func TestRestartFailsOneCallAndThenRedials(t *testing.T) {
	eachLane(t, func(t *testing.T, lane Lane) {
		wire := &cable{PacketConn: socket(t, "127.0.0.1:0")}
		s := newScene(t, func(c *Config) { c.Conn, c.ResetKey = wire, &[32]byte{1} })
		alice := s.client("alice")
		session := s.dial(alice)
		wantEcho(t, session, lane)

		wire.cut.Store(true)
		must(t, s.server.Close())
		start(t, s.server.config, func(c *Config) { c.Conn = socket(t, s.addr()) })
		wantFault(t, receive(t, background(t.Context(), session, lane, echo, nil)), fault.Unavailable, "restarted")
		wantEcho(t, s.dial(alice), lane)
	})
}

func idleAfter(timeout time.Duration) func(*Config) {
	return func(c *Config) { c.IdleTimeout = timeout }
}

func TestOnlySilenceEndsAnIdleSession(t *testing.T) {
	t.Parallel()
	// A busy machine may itself be silent for longer than a short timeout.
	for idle := 500 * time.Millisecond; idle < patience/2; idle *= 2 {
		wire := &cable{PacketConn: socket(t, "127.0.0.1:0")}
		s := newScene(t, idleAfter(idle), func(c *Config) { c.Conn = wire })
		session, err := s.client("alice", idleAfter(idle)).Session(t.Context(), s.addr(), "p1")
		time.Sleep(2 * idle)
		if err != nil || session.Ended() {
			continue
		}
		wire.cut.Store(true)
		wantFault(t, receive(t, background(t.Context(), session, Data, echo, nil)), fault.Unavailable, "no answer")
		if len(s.malformed) > 0 {
			t.Error("a timeout counted as misconduct")
		}
		return
	}
	t.Fatal("no idle session stayed open")
}

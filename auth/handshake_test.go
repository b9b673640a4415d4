package auth

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
)

func TestEachSideLearnsTheOther(t *testing.T) {
	alice, p1 := aliceAndPeer(t)
	a, b := link(t, alice, p1)
	var reached, from pki.Identity
	must(t, errors.Join(both(a, b,
		func() (err error) {
			reached, err = Dial(a.stream, a.state, alice, "p1", nil)
			_, _ = a.stream.Write([]byte("rest"))
			return err
		},
		func() (err error) {
			from, err = Accept(b.stream, b.state, p1)
			return err
		})))
	if reached.Key != p1.Identity().Key || from.Key != alice.Identity().Key {
		t.Errorf("alice reached %s, and p1 heard from %s", reached.Name, from.Name)
	}
	if rest, err := io.ReadAll(b.stream); string(rest) != "rest" {
		t.Errorf("the handshake left %q on the stream: %v", rest, err)
	}
}

func TestTLSIsPostQuantumAndNeverResumes(t *testing.T) {
	alice, p1 := aliceAndPeer(t)
	a, b := link(t, alice, p1)
	for _, state := range []tls.ConnectionState{a.state, b.state} {
		if state.Version != tls.VersionTLS13 || state.CurveID != tls.X25519MLKEM768 || state.NegotiatedProtocol != "orthant" {
			t.Errorf("negotiated %x, %v and %q", state.Version, state.CurveID, state.NegotiatedProtocol)
		}
	}
	if !TLSConfig(p1).SessionTicketsDisabled {
		t.Error("tickets would allow resumption")
	}
}

func TestTLSRefusesOutsiders(t *testing.T) {
	ca := pkitest.New(t)
	verify := TLSConfig(ca.Issue("p1", pki.Peer)).VerifyConnection
	for cause, other := range map[string]*pki.Credential{
		"another cluster": pkitest.New(t).Issue("alice", pki.Client),
		"expired":         ca.Issue("alice", pki.Client, func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) }),
	} {
		leaf, err := x509.ParseCertificate(other.Chain()[0])
		must(t, err)
		wantDenied(t, verify(tls.ConnectionState{PeerCertificates: []*x509.Certificate{leaf}}), cause)
	}
	wantDenied(t, verify(tls.ConnectionState{}), "certificates")
}

func TestUnfinishedTLSIsRefused(t *testing.T) {
	_, p1 := aliceAndPeer(t)
	_, err := Accept(new(bytes.Buffer), tls.ConnectionState{}, p1)
	wantDenied(t, err, "TLS 1.3")
}

func TestDiallerSendsNothingToAnotherName(t *testing.T) {
	alice, p1 := aliceAndPeer(t)
	a, _ := link(t, alice, p1)
	var sent bytes.Buffer
	_, err := Dial(&sent, a.state, alice, "p2", nil)
	if !errors.Is(err, fault.Unavailable) || !strings.Contains(err.Error(), "p1 instead of p2") || sent.Len() > 0 {
		t.Errorf("got %v after sending %d bytes", err, sent.Len())
	}
}

func TestDiallerSignsNothingForThoseItRefuses(t *testing.T) {
	alice, p1 := aliceAndPeer(t)
	a, b := link(t, alice, p1)
	dialErr, acceptErr := both(a, b, func() error {
		_, err := Dial(a.stream, a.state, alice, "", func(id pki.Identity) error { return fault.Denied.Errorf("%s is blocked", id.Name) })
		return err
	}, b.accept)
	wantDenied(t, dialErr, "p1 is blocked")
	if !errors.Is(acceptErr, io.EOF) {
		t.Errorf("the acceptor got %v", acceptErr)
	}
}

func TestReplayIsRefused(t *testing.T) {
	alice, p1 := aliceAndPeer(t)
	a, b := link(t, alice, p1)
	var fromAlice, fromPeer bytes.Buffer
	must(t, errors.Join(both(a, b, a.recorded(&fromAlice).dial, b.recorded(&fromPeer).accept)))
	play := func(e end, tape *bytes.Buffer) {
		_, err := e.stream.Write(tape.Bytes())
		must(t, err)
	}

	t.Run("on the same connection", func(t *testing.T) {
		_, err := Accept(readWriter{bytes.NewReader(fromAlice.Bytes()), io.Discard}, b.state, p1)
		wantDenied(t, err, "bad response signature")
		_, err = Dial(readWriter{bytes.NewReader(fromPeer.Bytes()), io.Discard}, a.state, alice, "p1", nil)
		wantDenied(t, err, "bad challenge signature")
	})
	t.Run("of the dialler", func(t *testing.T) {
		a, b := link(t, alice, p1)
		play(a, &fromAlice)
		wantDenied(t, b.accept(), "bad response signature")
	})
	t.Run("of the acceptor", func(t *testing.T) {
		a, b := link(t, alice, p1)
		play(b, &fromPeer)
		wantDenied(t, a.dial(), "bad challenge signature")
	})
}

// With one identity at both ends, the key and the transcript are right, and only
// the purpose is wrong.
func TestReflectionIsRefused(t *testing.T) {
	_, p1 := aliceAndPeer(t)
	a, b := link(t, p1, p1)
	h := a.begin(t, version)
	dialErr, acceptErr := both(a, b, func() error {
		var challenge sessionpb.Challenge
		return errors.Join(
			h.send(&sessionpb.Hello{Versions: h.versions, Name: "p1", Nonce: h.nonce, Chain: p1.Chain()}),
			h.receive(&challenge),
			h.send(&sessionpb.Response{Signature: challenge.Signature}))
	}, b.accept)
	must(t, dialErr)
	wantDenied(t, acceptErr, "bad response signature")
}

// Both connections show the right certificates, as they would if the relay had
// beaten TLS. Every message is fresh and untouched, so only the exporter differs.
func TestRelayIsRefused(t *testing.T) {
	alice, p1 := aliceAndPeer(t)
	a, left := link(t, alice, p1)
	right, b := link(t, alice, p1)
	pipe := func(from, to end) {
		_, _ = io.Copy(to.stream, from.stream)
		_ = to.close()
	}
	go pipe(left, right)
	go pipe(right, left)
	dialErr, acceptErr := both(a, b, a.dial, b.accept)
	wantDenied(t, dialErr, "bad challenge signature")
	if acceptErr == nil {
		t.Error("the acceptor let the relay in")
	}
}

func TestRelayByAMemberIsRefused(t *testing.T) {
	ca := pkitest.New(t)
	alice, p1, p2 := ca.Issue("alice", pki.Client), ca.Issue("p1", pki.Peer), ca.Issue("p2", pki.Peer)
	a, left := link(t, alice, p2)
	right, b := link(t, p2, p1)
	go func() {
		_, _ = io.Copy(right.stream, left.stream)
	}()
	b.close = left.close
	_, acceptErr := both(a, b, a.dial, b.accept)
	wantDenied(t, acceptErr, "not those of the TLS handshake")
}

func TestVersions(t *testing.T) {
	alice, p1 := aliceAndPeer(t)
	run := func(a, b end, offered, spoken []uint32) (dialErr, acceptErr error) {
		dialler := a.begin(t, offered...)
		return both(a, b, func() error { return dialler.dial(nil) }, b.begin(t, spoken...).accept)
	}
	t.Run("the newest in common is chosen", func(t *testing.T) {
		a, b := link(t, alice, p1)
		var tape bytes.Buffer
		must(t, errors.Join(run(a, b.recorded(&tape), []uint32{4, 2, 1}, []uint32{3, 2, 1})))
		var challenge sessionpb.Challenge
		must(t, frame.Read(&tape, maxMessageSize, &challenge))
		if challenge.Version != 2 {
			t.Errorf("chose %d", challenge.Version)
		}
	})
	t.Run("none in common", func(t *testing.T) {
		a, b := link(t, alice, p1)
		_, err := run(a, b, []uint32{2}, []uint32{1})
		wantDenied(t, err, "alice speaks session versions [2], and p1 speaks [1]")
	})
	t.Run("downgrade of the offer", func(t *testing.T) {
		a, b := link(t, alice, p1)
		var hello sessionpb.Hello
		err, _ := run(a.tampered(&hello, func() { hello.Versions = []uint32{1} }), b, []uint32{2, 1}, []uint32{2, 1})
		wantDenied(t, err, "bad challenge signature")
	})
	t.Run("downgrade of the choice", func(t *testing.T) {
		a, b := link(t, alice, p1)
		var challenge sessionpb.Challenge
		err, _ := run(a, b.tampered(&challenge, func() { challenge.Version = 1 }), []uint32{2, 1}, []uint32{2, 1})
		wantDenied(t, err, "bad challenge signature")
	})
}

func TestFalseMessagesAreRefused(t *testing.T) {
	alice, p1 := aliceAndPeer(t)
	var hello sessionpb.Hello
	for cause, edit := range map[string]func(){
		"another name":   func() { hello.Name = "bob" },
		"nonce":          func() { hello.Nonce = hello.Nonce[1:] },
		"TLS handshake":  func() { hello.Chain = p1.Chain() },
		"many versions":  func() { hello.Versions = make([]uint32, maxVersions+1) },
		"past the limit": func() { hello.Nonce = make([]byte, maxMessageSize) },
	} {
		a, b := link(t, alice, p1)
		_, err := both(a, b, a.tampered(&hello, edit).dial, b.accept)
		wantDenied(t, err, cause)
	}
	var challenge sessionpb.Challenge
	for cause, edit := range map[string]func(){
		"not offered":   func() { challenge.Version = 0 },
		"nonce":         func() { challenge.Nonce = nil },
		"TLS handshake": func() { challenge.Chain = alice.Chain() },
	} {
		a, b := link(t, alice, p1)
		err, _ := both(a, b, a.dial, b.tampered(&challenge, edit).accept)
		wantDenied(t, err, cause)
	}
}

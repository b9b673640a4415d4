package attack

import (
	"bytes"
	"crypto/tls"
	"net"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
)

func mitm() []Scenario {
	return []Scenario{
		{Name: "intercepting-proxy", play: interceptingProxy,
			Tried: "A proxy ends TLS both ways, with certificates of a look-alike CA", Defence: "Both sides check the chain"},
		{Name: "relayed-handshake", play: relayedHandshake,
			Tried: "A peer passes on alice's handshake as its own", Defence: "The handshake must name the certificate of its TLS connection"},
		{Name: "replayed-handshake", play: replayedHandshake,
			Tried: "A recorded handshake is sent on a new connection", Defence: "The signature covers both nonces and the TLS exporter"},
		{Name: "version-downgrade", play: downgrade,
			Tried: "A caller offers a peer an older protocol, and the CA TLS 1.2", Defence: "Neither has a fallback"},
		{Name: "reading-relay", play: readingRelay,
			Tried: "A relay keeps all that crosses its circuit", Defence: "A circuit has TLS from end to end"},
		{Name: "altering-relay", play: alteringRelay,
			Tried: "A relay flips bits in a circuit", Defence: "A circuit has TLS from end to end"},
	}
}

func interceptingProxy(t *trial) {
	t.start(1)
	other := testnet.Open(t, t.TempDir())
	var heard atomic.Bool
	proxy := t.wiretap().listen(other.Credential("p1", pki.Peer).TLSCertificate(), func(conn *quic.Conn) {
		_, err := conn.AcceptStream(t.ctx)
		heard.Store(err == nil)
	})
	_, err := t.endpoint(t.Credential("alice", pki.Client), nil).Session(t.ctx, proxy, "p1")
	t.refused(err, "from another cluster")
	t.unharmed(!heard.Load(), "alice sends the proxy nothing")
	t.shutOut("alice", other.Credential("alice", pki.Client).TLSCertificate(), "from another cluster")
}

func relayedHandshake(t *trial) {
	t.start(2)
	tap, thief, answer := t.wiretap(), t.Credential("p2", pki.Peer).TLSCertificate(), make(chan error, 1)
	proxy := tap.listen(thief, func(conn *quic.Conn) {
		defer conn.CloseWithError(0, "") //nolint:errcheck // it only ends alice's wait
		var hello sessionpb.Hello
		if stream, err := conn.AcceptStream(t.ctx); err != nil || frame.Read(stream, maxFrame, &hello) != nil {
			return
		}
		select {
		case answer <- tap.greet("p1", thief, &hello):
		default:
		}
	})
	// With a seed's address she takes any peer.
	_, err := t.endpoint(t.Credential("alice", pki.Client), nil).Session(t.ctx, proxy, "")
	t.Await("the proxy has tried", func() bool { return len(answer) > 0 })
	t.refused(<-answer, "not those of the TLS handshake")
	t.unharmed(err != nil, "no session opens in alice's name")
	t.logged("handshake", "", "not those of the TLS handshake")
}

// The attacker is even given alice's side of TLS, as if from a leak in it.
func replayedHandshake(t *trial) {
	t.start(1)
	tap, alice := t.wiretap(), t.Credential("alice", pki.Client)
	var tape bytes.Buffer
	tap.session("p1", alice, &tape)
	_, stream, err := tap.open("p1", alice.TLSCertificate())
	t.must(err)
	_, err = stream.Write(tape.Bytes())
	t.must(err)
	err = finish(stream)
	t.unharmed(err != nil, "no second session opens")
	t.refused(err, "bad response signature")
	t.logged("handshake", "", "bad response signature")
}

func downgrade(t *trial) {
	t.start(1)
	certificate := t.Credential("bob", pki.Client).TLSCertificate()
	hello := helloOf("bob", certificate)
	hello.Versions = []uint32{0}
	errPeer := t.wiretap().greet("p1", certificate, hello)

	old := showing(certificate)
	old.MinVersion, old.MaxVersion, old.NextProtos = tls.VersionTLS12, tls.VersionTLS12, nil
	dialer := tls.Dialer{NetDialer: &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(hideout)}}, Config: old}
	conn, errCA := dialer.DialContext(t.ctx, "tcp", strings.TrimPrefix(t.Authority.URL(), "https://"))
	if errCA == nil {
		t.must(conn.Close())
	}
	t.unharmed(errPeer != nil && errCA != nil, "neither connection is taken")
	t.refused(errPeer, "speaks session versions")
	t.refused(errCA, "protocol version")
	t.logged("handshake", "", "speaks session versions")
	t.logged("handshake", "", "unsupported versions")
}

func readingRelay(t *trial) {
	t.start(3)
	var mu sync.Mutex
	var seen []byte
	circuit, err := t.circuit(relay{to: "p1", touch: func(packet []byte) {
		mu.Lock()
		defer mu.Unlock()
		seen = append(seen, packet...)
	}})
	t.must(err)
	if reply := t.callOn(circuit, reading(target)); string(reply.GetRecord().GetBody()) != secret {
		t.Fatalf("the value did not cross the relay: %v", reply)
	}
	mu.Lock()
	defer mu.Unlock()
	t.reached("the relay kept %d bytes of a read", len(seen))
	t.unharmed(!bytes.Contains(seen, []byte(secret)) && !bytes.Contains(seen, []byte(target)), "they hold neither the value nor its key")
	t.loggedVia("read", "p3")
}

func alteringRelay(t *trial) {
	t.start(3)
	var armed atomic.Bool
	var packets atomic.Int64
	const altered = 6
	circuit, err := t.circuit(relay{to: "p1", touch: func(packet []byte) {
		if armed.Load() && packets.Add(1) <= altered {
			packet[len(packet)/2] ^= 1
		}
	}})
	t.must(err)
	armed.Store(true)
	owner, value := t.Caller("alice", pki.Client), strings.Repeat("true ", 4000)
	t.must(outcome(t.callOn(circuit, writing("alice/long", owner.Value("alice/long", 1, value))), nil))
	t.reached("the relay altered %d of the %d packets of a write", altered, packets.Load())
	t.unharmed(owner.Held("p1", "alice/long") == value, "p1 stores what was sent")
	t.loggedVia("write", "p3")
}

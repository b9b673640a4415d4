package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"go.uber.org/goleak"

	"example.com/orthant/auth"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

const patience = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// The methods of a scene's handler.
const (
	echo     Method = iota
	hang            // until its context ends
	stubborn        // until the scene is released, whatever its context does
	large           // replies with the lane's limit
)

// scene is the peer p1, and what its callbacks have seen.
type scene struct {
	t      testing.TB
	ca     *pkitest.CA
	server *Endpoint

	handled   atomic.Int64
	hanging   atomic.Int64
	released  context.Context
	release   context.CancelFunc
	refused   chan error
	malformed chan pki.Name
}

func newScene(t testing.TB, edits ...func(*Config)) *scene {
	s := &scene{t: t, ca: pkitest.New(t), refused: make(chan error, 1024), malformed: make(chan pki.Name, 1024)}
	s.released, s.release = context.WithCancel(t.Context())
	s.server = start(t, Config{
		Credential: s.ca.Issue("p1", pki.Peer),
		Handler:    s.handle,
		Refused:    func(_ netip.AddrPort, cause error) { s.refused <- cause },
		Malformed:  func(from pki.Identity, _ error) { s.malformed <- from.Name },
	}, edits...)
	return s
}

func (s *scene) handle(ctx context.Context, req Request) ([]byte, error) {
	s.handled.Add(1)
	switch req.Method {
	case echo:
		return req.Body, nil
	case large:
		return make([]byte, req.Lane.maxBody()), nil
	case stubborn:
		ctx = s.released
	}
	s.hanging.Add(1)
	defer s.hanging.Add(-1)
	<-ctx.Done()
	return nil, ctx.Err()
}

func handler(h Handler) func(*Config) { return func(c *Config) { c.Handler = h } }

func socket(t testing.TB, addr string) net.PacketConn {
	conn, err := net.ListenPacket("udp", addr)
	must(t, err)
	return conn
}

// start makes an endpoint, and checks at the end that it kept nothing.
func start(t testing.TB, config Config, edits ...func(*Config)) *Endpoint {
	config.IdleTimeout = patience
	for _, edit := range edits {
		edit(&config)
	}
	if config.Conn == nil {
		config.Conn = socket(t, "127.0.0.1:0")
	}
	e, err := New(config)
	must(t, err)
	t.Cleanup(func() {
		must(t, e.Close())
		if left := len(e.roster.members) + len(e.roster.byConn) + e.roster.accepted + e.roster.circuits + len(e.pool.dials) + len(e.lobby.bySource); left > 0 {
			t.Errorf("%s still lists %d things", e.name(), left)
		}
		if !memoryIsFree(e) || !e.roster.memory.windows.TryAcquire(windowQuota().total) || !isFree(e.roster.memory.backlogs, backlogQuota().total) {
			t.Errorf("%s did not get all its memory back", e.name())
		}
	})
	return e
}

func memoryIsFree(e *Endpoint) bool {
	for lane := range Lane(laneCount) {
		if !isFree(e.roster.memory.requests[lane], requestQuota(lane).total) || !isFree(e.roster.memory.replies[lane], replyQuota(lane).total) {
			return false
		}
	}
	return isFree(e.roster.memory.transfers, transferQuota().total)
}

func isFree(memory interface {
	TryAcquire(int64) bool
	Release(int64)
}, size int64) bool {
	if !memory.TryAcquire(size) {
		return false
	}
	memory.Release(size)
	return true
}

func (s *scene) addr() string { return s.server.Addr().String() }

func (s *scene) client(name pki.Name, edits ...func(*Config)) *Endpoint {
	return start(s.t, Config{Credential: s.ca.Issue(name, pki.Client)}, edits...)
}

func (s *scene) dial(client *Endpoint) *Session {
	s.t.Helper()
	session, err := client.Session(s.t.Context(), s.addr(), "p1")
	must(s.t, err)
	return session
}

func (s *scene) session(name pki.Name) *Session { return s.dial(s.client(name)) }

func (s *scene) awaitHanging(n int64) {
	s.t.Helper()
	eventually(s.t, "the number of waiting handlers", func() bool { return s.hanging.Load() == n })
}

// rawConn connects as alice, as far as the end of TLS.
func (s *scene) rawConn() (*quic.Conn, *pki.Credential) {
	client := s.client("alice")
	conn, err := client.connect(s.t.Context(), addrPort(s.server.Addr()), 0)
	must(s.t, err)
	return conn, client.config.Credential
}

// rawSession is an admitted connection of alice's, with no lane open.
func (s *scene) rawSession() *quic.Conn {
	conn, alice := s.rawConn()
	stream := open(s.t, conn)
	_, err := auth.Dial(stream, conn.ConnectionState().TLS, alice, "p1", nil)
	must(s.t, errors.Join(err, stream.Close()))
	must(s.t, readEnd(stream))
	return conn
}

func open(t testing.TB, conn *quic.Conn, first ...byte) *quic.Stream {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	stream, err := conn.OpenStreamSync(ctx)
	must(t, err)
	must(t, stream.SetDeadline(time.Now().Add(patience)))
	write(t, stream, first)
	return stream
}

func write(t testing.TB, w io.Writer, data []byte) {
	t.Helper()
	_, err := w.Write(data)
	must(t, err)
}

// background makes a call and delivers its error.
func background(ctx context.Context, s *Session, lane Lane, method Method, body []byte) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := s.Call(ctx, lane, method, body)
		done <- err
	}()
	return done
}

func wantEcho(t testing.TB, s *Session, lane Lane) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	if reply, err := s.Call(ctx, lane, echo, []byte("ping")); err != nil || string(reply) != "ping" {
		t.Fatalf("lane %d: got %q, %v", lane, reply, err)
	}
}

func eachLane(t *testing.T, test func(*testing.T, Lane)) {
	for lane, name := range map[Lane]string{Control: "control", Data: "data", Bulk: "bulk"} {
		t.Run(name, func(t *testing.T) { test(t, lane) })
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantFault(t testing.TB, err error, kind fault.Kind, cause string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), cause) {
		t.Fatalf("got %v, want an error of kind %q that says %q", err, kind, cause)
	}
}

func receive[T any](t testing.TB, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		t.Fatal("nothing came")
	}
	return value
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// cable is a socket that is not a *net.UDPConn, and that can stop sending.
type cable struct {
	net.PacketConn
	cut atomic.Bool
}

func (c *cable) WriteTo(packet []byte, to net.Addr) (int, error) {
	if c.cut.Load() {
		return len(packet), nil
	}
	return c.PacketConn.WriteTo(packet, to)
}

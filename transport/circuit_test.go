package transport

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// mesh is a scene with relays, each of which reaches every peer directly.
type mesh struct {
	*scene
	addrs sync.Map // of pki.Name to string
	peers map[pki.Name]*Endpoint
}

func newMesh(t testing.TB, edits ...func(*Config)) *mesh {
	m := &mesh{scene: newScene(t, edits...)}
	m.peers = map[pki.Name]*Endpoint{"p1": m.server}
	m.addrs.Store(pki.Name("p1"), m.addr())
	return m
}

// relay adds a peer that shares the scene's handler and reports to it.
func (m *mesh) relay(name pki.Name, edits ...func(*Config)) *Endpoint {
	self := make(chan *Endpoint, 1)
	endpoint := sync.OnceValue(func() *Endpoint { return <-self })
	e := start(m.t, Config{
		Credential: m.ca.Issue(name, pki.Peer),
		Handler:    m.handle,
		Malformed:  m.server.config.Malformed,
		Relay: func(ctx context.Context, _ pki.Identity, next pki.Name) (*Session, error) {
			addr, ok := m.addrs.Load(next)
			if !ok {
				return nil, fault.NotFound.Errorf("%s knows no %s", name, next).WithHint("look again").WithRetryAfter(time.Second)
			}
			return endpoint().Session(ctx, addr.(string), next)
		},
	}, edits...)
	self <- e
	m.peers[name] = e
	m.addrs.Store(name, e.Addr().String())
	return e
}

func (m *mesh) relays(names ...pki.Name) *mesh {
	for _, name := range names {
		m.relay(name)
	}
	return m
}

func (m *mesh) connect(from *Endpoint, to pki.Name) *Session {
	m.t.Helper()
	session, err := from.Session(m.t.Context(), m.peers[to].Addr().String(), to)
	must(m.t, err)
	return session
}

// entry is a session of alice's with r1.
func (m *mesh) entry(edits ...func(*Config)) *Session {
	return m.connect(m.client("alice", append(edits, func(c *Config) { c.Malformed = m.server.config.Malformed })...), "r1")
}

func (m *mesh) wantNoBlame() {
	m.t.Helper()
	for _, e := range m.peers {
		must(m.t, e.Close())
	}
	if len(m.malformed) > 0 {
		m.t.Errorf("%s was blamed", <-m.malformed)
	}
}

func relayWith(relay func(context.Context, pki.Identity, pki.Name) (*Session, error)) func(*Config) {
	return func(c *Config) { c.Relay = relay }
}

func circuit(t testing.TB, over *Session, route ...pki.Name) *Session {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	session, err := over.Circuit(ctx, route)
	must(t, err)
	return session
}

func wantBroken(t testing.TB, err error, reached int, kind fault.Kind, cause string) {
	t.Helper()
	wantFault(t, err, kind, cause)
	if broken, ok := errors.AsType[*BrokenCircuit](err); !ok || broken.Reached != reached || fault.KindOf(err) != kind {
		t.Fatalf("got %#v, want %d reached", err, reached)
	}
}

func awaitSessions(t testing.TB, e *Endpoint, direct, circuits, relayed int) {
	t.Helper()
	eventually(t, fmt.Sprint("the sessions of ", e.name()), func() bool {
		d, c, r := e.Sessions()
		return d == direct && c == circuits && r == relayed
	})
}

func wantLargeEcho(t testing.TB, s *Session, lane Lane, size int) {
	t.Helper()
	body := make([]byte, size)
	rand.Read(body)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	if reply, err := s.Call(ctx, lane, echo, body); err != nil || !bytes.Equal(reply, body) {
		t.Fatalf("lane %d: got %d bytes, %v", lane, len(reply), err)
	}
}

func TestACircuitCarriesEveryLane(t *testing.T) {
	m := newMesh(t).relays("r1", "r2", "r3")
	entry := m.entry()
	session := circuit(t, entry, "r2", "r3", "p1")
	if session.Peer().Name != "p1" || session.Ended() {
		t.Fatalf("reached %s", session.Peer().Name)
	}
	wantLargeEcho(t, session, Control, MaxPipelined)
	wantLargeEcho(t, session, Data, MaxPipelined)
	wantLargeEcho(t, session, Bulk, 2<<20)
	awaitSessions(t, entry.endpoint, 1, 1, 0)
	awaitSessions(t, m.peers["r2"], 2, 0, 1)
	awaitSessions(t, m.server, 1, 1, 0)

	session.Close()
	wantFault(t, receive(t, background(t.Context(), session, Data, echo, nil)), fault.Unavailable, "alice hung up")
	awaitSessions(t, entry.endpoint, 1, 0, 0)
	awaitSessions(t, m.peers["r2"], 2, 0, 0)
	awaitSessions(t, m.server, 1, 0, 0)
	wantEcho(t, entry, Data)
}

func TestARequestNamesTheLastRelayAndNoAddress(t *testing.T) {
	requests := make(chan Request, 1)
	m := newMesh(t, handler(func(_ context.Context, req Request) ([]byte, error) {
		requests <- req
		return req.Body, nil
	})).relays("r1", "r2")
	wantEcho(t, circuit(t, m.entry(), "r2", "p1"), Data)
	if req := receive(t, requests); req.From.Name != "alice" || req.Via != "r2" || req.Remote.IsValid() {
		t.Errorf("through a circuit: %+v", req)
	}
	wantEcho(t, m.session("bob"), Data)
	if req := receive(t, requests); req.Via != "" || !req.Remote.IsValid() {
		t.Errorf("directly: %+v", req)
	}
}

func TestCircuitsNest(t *testing.T) {
	m := newMesh(t).relays("r1", "r2", "r3")
	outer := circuit(t, m.entry(), "r2")
	inner := circuit(t, outer, "r3", "p1")
	wantLargeEcho(t, inner, Data, MaxPipelined)
	outer.Close()
	eventually(t, "the inner circuit to end", inner.Ended)
	awaitSessions(t, m.server, 1, 0, 0)
}

func BenchmarkCircuit(b *testing.B) {
	for _, c := range []struct {
		lane                    Lane
		circuits, callers, size int
	}{{Data, 1, 1, 16}, {Data, 1, 64, 16}, {Data, 256, 256, 256}, {Bulk, 1, 4, 4 << 20}} {
		b.Run(fmt.Sprintf("%dx%dB_over_%d", c.callers, c.size, c.circuits), func(b *testing.B) {
			entry := newMesh(b).relays("r1", "r2", "r3").entry()
			var sessions []*Session
			for range c.circuits {
				sessions = append(sessions, circuit(b, entry, "r2", "r3", "p1"))
			}
			benchmarkCalls(b, c.lane, c.callers, c.size, sessions...)
		})
	}
}

func BenchmarkOpeningACircuit(b *testing.B) {
	entry := newMesh(b).relays("r1", "r2", "r3").entry()
	for b.Loop() {
		circuit(b, entry, "r2", "r3", "p1").Close()
	}
}

// BenchmarkOverlay spreads calls over the circuits from some clients to all peers
// of a cube of 64. Few packets then share a write.
func BenchmarkOverlay(b *testing.B) {
	const dimensions, peers = 6, 1 << 6
	name := func(vertex int) pki.Name { return pki.Name(fmt.Sprint("v", vertex)) }
	m := newMesh(b)
	for vertex := range peers {
		m.relay(name(vertex))
	}
	var sessions []*Session
	for _, clients := range []int{1, 16} {
		for from := len(sessions) / (peers - 1); from < clients; from++ {
			entry := m.connect(m.client(pki.Name(fmt.Sprint("c", from))), name(from*peers/clients))
			for distance := 1; distance < peers; distance++ {
				var route []pki.Name
				for bit := range dimensions {
					if distance>>bit&1 == 1 {
						route = append(route, name(from*peers/clients^distance&(2<<bit-1)))
					}
				}
				sessions = append(sessions, circuit(b, entry, route...))
			}
		}
		b.Run(fmt.Sprintf("256x256B_over_%d", len(sessions)), func(b *testing.B) { benchmarkCalls(b, Data, 256, 256, sessions...) })
	}
}

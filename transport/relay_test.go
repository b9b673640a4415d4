package transport

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

// rogue adds a peer that admits one session and hands each circuit's leg to serve,
// after its route.
func (m *mesh) rogue(name pki.Name, serve func(s *Session, back *leg, route []pki.Name)) {
	e := m.relay(name, handler(nil))
	e.transport.ConnContext = nil
	listener, err := e.transport.Listen(e.tls, e.listenerConfig())
	must(m.t, err)
	e.running.Go(func() {
		conn, err := listener.Accept(e.ctx)
		if err != nil {
			return
		}
		defer e.hangUpOnClose(conn)()
		peer, stream, err := e.authenticate(conn)
		if err != nil || stream.Close() != nil {
			return
		}
		s := &Session{endpoint: e, conn: conn, peer: peer, account: newMemory().newAccount(pki.Client)}
		for {
			in, inErr := conn.AcceptUniStream(context.Background())
			out, outErr := conn.OpenUniStream()
			if errors.Join(inErr, outErr) != nil {
				return
			}
			back := s.newLeg(out, s.account.backlogs)
			back.join(in)
			e.running.Go(func() {
				defer back.close()
				if route, err := readRoute(back.reader, name); err == nil {
					serve(s, back, route)
				}
			})
		}
	})
}

// meddler adds a relay that lets pass send on each packet, in either direction.
func (m *mesh) meddler(name pki.Name, pass func(to *leg, packet []byte, outward bool)) {
	m.rogue(name, func(s *Session, back *leg, route []pki.Name) {
		next, err := s.nextHop(context.Background(), route[0])
		if err != nil {
			return
		}
		onward, err := next.extend(route[1:], s.account.backlogs)
		if err != nil {
			return
		}
		defer onward.close()
		acknowledge := func() { back.sendFrame(progressFrame(nil)) }
		acknowledge()
		if onward.awaitHops(len(route), acknowledge) != nil {
			return
		}
		pump := func(from, to *leg) {
			defer to.abort()
			for packet, err := readPacket(from.reader); err == nil; packet, err = readPacket(from.reader) {
				pass(to, packet, to == onward)
			}
		}
		var returning sync.WaitGroup
		returning.Go(func() { pump(onward, back) })
		pump(back, onward)
		returning.Wait()
	})
}

func TestARelayCanNeitherReadNorAlter(t *testing.T) {
	m := newMesh(t).relays("r1", "r3")
	secret := []byte("attack at dawn")
	m.meddler("r2", func(to *leg, packet []byte, _ bool) {
		if bytes.Contains(packet, secret) || bytes.Contains(packet, []byte("alice")) {
			t.Error("the relay read the session")
		}
		altered := bytes.Clone(packet)
		altered[len(altered)-1] ^= 1
		for _, sent := range [][]byte{altered, framed(extendFrame(nil)), packet, packet} {
			to.sendPacket(sent)
		}
	})
	session := circuit(t, m.entry(), "r2", "r3", "p1")
	for lane := range Lane(laneCount) {
		if reply, err := session.Call(t.Context(), lane, echo, secret); err != nil || !bytes.Equal(reply, secret) {
			t.Fatalf("got %q, %v", reply, err)
		}
	}
	if handled := m.handled.Load(); handled != laneCount {
		t.Errorf("%d calls ran", handled)
	}
	m.wantNoBlame()
}

func TestGarbledFramingEndsOnlyTheCircuit(t *testing.T) {
	for _, route := range [][]pki.Name{{"r2", "p1"}, {"r2", "r3", "p1"}} {
		for _, garbleOutward := range []bool{true, false} {
			m := newMesh(t).relays("r1", "r3")
			var garbling atomic.Bool
			m.meddler("r2", func(to *leg, packet []byte, outward bool) {
				if garbling.Load() && outward == garbleOutward {
					to.send([]byte{0xff, 0xff}, nil)
				}
				to.sendPacket(packet)
			})
			entry := m.entry()
			session := circuit(t, entry, route...)
			garbling.Store(true)
			wantFault(t, receive(t, background(t.Context(), session, Data, echo, nil)), fault.Unavailable, "circuit through r1")
			awaitSessions(t, m.server, 1, 0, 0)
			garbling.Store(false)
			wantEcho(t, circuit(t, entry, route...), Data)
			m.wantNoBlame()
		}
	}
}

func TestARelayCannotAnswerForTheFarEnd(t *testing.T) {
	m := newMesh(t).relays("r1")
	m.rogue("r2", func(s *Session, back *leg, _ []pki.Name) {
		back.sendFrame(progressFrame(nil))
		tunnel := newTunnel(back)
		defer tunnel.shutDown()
		if conn, err := s.endpoint.acceptIn(tunnel, nil); err == nil {
			hangUp(conn, fault.Denied.Errorf("alice is revoked"))
		}
	})
	_, err := m.entry().Circuit(t.Context(), []pki.Name{"r2", "p1"})
	wantBroken(t, err, 2, fault.Unavailable, "reached r2 instead of p1")
}

func TestAClientCannotPoseAsItsOwnRelay(t *testing.T) {
	session := newScene(t).session("alice")
	l, err := session.extend(nil, session.account.backlogs)
	must(t, err)
	defer l.close()
	wantFault(t, l.awaitHops(1, func() {}), fault.Denied, "only a peer may relay")
}

// rawCircuit is a circuit that has reached its far end, and has no TLS in it yet.
func rawCircuit(t *testing.T, over *Session, route ...pki.Name) *leg {
	t.Helper()
	l, err := over.extend(route, over.account.backlogs)
	must(t, err)
	t.Cleanup(l.close)
	must(t, l.awaitHops(1+len(route), func() {}))
	return l
}

func TestInnerHandshakesCountUnderTheLastRelay(t *testing.T) {
	refused := make(chan netip.AddrPort, 8)
	m := newMesh(t, func(c *Config) { c.Refused = func(remote netip.AddrPort, _ error) { refused <- remote } }).relays("r1", "r2")
	entry, last := m.entry(), addrPort(m.peers["r2"].Addr())
	empty := func() bool {
		m.server.lobby.mu.Lock()
		defer m.server.lobby.mu.Unlock()
		return m.server.lobby.total == 0
	}

	rawCircuit(t, entry, "r2", "p1").abort()
	eventually(t, "the lobby to empty", empty)
	if len(refused) > 0 {
		t.Error("a caller that hung up was reported")
	}

	stranger := start(t, Config{Credential: pkitest.New(t).Issue("mallory", pki.Client)})
	stranger.tls.VerifyConnection = nil
	tunnel := newTunnel(rawCircuit(t, entry, "r2", "p1"))
	defer tunnel.shutDown()
	_, _ = tunnel.transport.Dial(t.Context(), tunnel.remote, stranger.tls, stranger.quicConfig()) // may end before the refusal
	if remote := receive(t, refused); remote != last {
		t.Errorf("%s was reported in place of %s", remote, last)
	}

	eventually(t, "the lobby to empty", empty)
	for m.server.lobby.enter(last.Addr()) {
		defer m.server.lobby.leave(last.Addr())
	}
	_, err := entry.Circuit(t.Context(), []pki.Name{"r2", "p1"})
	wantBroken(t, err, 1, fault.Unavailable, "too many handshakes")
}

func TestAStreamForNoCircuitIsMalformed(t *testing.T) {
	m := newMesh(t).relays("r1")
	entry := m.entry()
	wantEcho(t, entry, Data)
	stream, err := m.peers["r1"].roster.sessionsOf("alice")[0].conn.OpenUniStream()
	must(t, errors.Join(err, stream.Close()))
	if from := receive(t, m.malformed); from != "r1" || !entry.Ended() {
		t.Errorf("%s was reported", from)
	}
}

func TestStalledCircuitsBlockNothingElse(t *testing.T) {
	t.Parallel()
	m := newMesh(t).relays("r1", "r2")
	m.rogue("deaf", func(s *Session, back *leg, _ []pki.Name) {
		back.sendFrame(progressFrame(nil))
		<-s.conn.Context().Done()
	})
	entry, packet := m.entry(), make([]byte, maxPacketSize)
	// Were they left unread, these would fill the largest window of a session. They go
	// past the leg's backlog, so that the test waits for what it would have dropped.
	const circuits = 2 * maxBulkStreams
	flood := bytes.Repeat(append([]byte{maxPacketSize >> 8, maxPacketSize & 0xff}, packet...), maxSessionWindow/circuits/maxPacketSize)
	var stalled []*leg
	for range circuits {
		stalled = append(stalled, rawCircuit(t, entry, "r2", "deaf"))
	}
	for _, l := range stalled {
		l.writer.Wait()
		write(t, l.out, flood)
	}
	for _, session := range []*Session{entry, m.connect(m.peers["r1"], "r2"), circuit(t, entry, "r2", "p1")} {
		for lane := range Lane(laneCount) {
			wantLargeEcho(t, session, lane, MaxPipelined/2)
		}
	}
}

func TestABacklogIsBounded(t *testing.T) {
	account, whole := newMemory().newAccount(pki.Client), make([]byte, chunkSize)
	fill := func() *backlog {
		b := &backlog{memory: account.backlogs}
		for b.add(whole, nil) && b.held <= maxLegChunks {
			continue
		}
		return b
	}
	first := fill()
	if first.held != maxLegChunks {
		t.Errorf("a backlog holds %d chunks", first.held)
	}
	rest := backlogQuota().perUser - (maxLegChunks-freeLegChunks)*chunkSize
	if !account.backlogs.tryTake(rest) || fill().held != freeLegChunks {
		t.Error("a backlog was charged wrongly, or lost its free chunks")
	}
	for c := first.take(); c != nil; c = first.take() {
		first.release(c)
	}
	if !isFree(account.backlogs.own, backlogQuota().perUser-rest) {
		t.Error("memory did not come back")
	}
}

func TestCircuitLimits(t *testing.T) {
	r := newRoster()
	fill := func(name pki.Name, role pki.Role) (circuits int) {
		s := &Session{conn: new(quic.Conn), peer: pki.Identity{Name: name, Role: role}}
		must(t, r.add(s))
		for circuits <= maxCircuits && r.addCircuit(s) {
			circuits++
		}
		return circuits
	}
	if fill("alice", pki.Client) != maxCircuitsPerClient || fill("alice", pki.Client) != 0 || fill("p2", pki.Peer) != maxCircuitsPerPeer {
		t.Error("an identity did not get exactly its share")
	}
	r.circuits = maxCircuits - circuitsForPeers - 1
	if fill("bob", pki.Client) != 1 || fill("p3", pki.Peer) != maxCircuitsPerPeer {
		t.Error("the last circuits are not kept for peers")
	}
	r.circuits = maxCircuits - 1
	if fill("p4", pki.Peer) != 1 {
		t.Error("the total was passed")
	}
}

func TestAClientAtItsLimitKeepsItsLanes(t *testing.T) {
	m := newMesh(t)
	var waiting atomic.Int64
	m.relay("r1", relayWith(func(ctx context.Context, _ pki.Identity, _ pki.Name) (*Session, error) {
		waiting.Add(1)
		<-ctx.Done()
		return nil, ctx.Err()
	}))
	entry := m.entry()
	var legs []*leg
	for range maxCircuitsPerClient {
		l, err := entry.extend([]pki.Name{"p1"}, entry.account.backlogs)
		must(t, err)
		defer l.close()
		legs = append(legs, l)
	}
	eventually(t, "the circuits", func() bool { return waiting.Load() == maxCircuitsPerClient })
	_, err := entry.Circuit(t.Context(), []pki.Name{"p1"})
	wantBroken(t, err, 0, fault.Unavailable, "r1 has no room for more circuits")
	for lane := range Lane(laneCount) {
		wantEcho(t, entry, lane)
	}
	legs[0].abort()
	eventually(t, "a place to come free", func() bool {
		l, err := entry.extend([]pki.Name{"p1"}, entry.account.backlogs)
		must(t, err)
		defer l.close()
		return l.awaitHops(1, func() {}) == nil
	})
}

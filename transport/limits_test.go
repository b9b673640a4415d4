package transport

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
)

func capacity(lane Lane) int64 {
	if lane == Bulk {
		return userBulkHandlers
	}
	return maxLaneCalls
}

func fill(ctx context.Context, s *Session, lane Lane, method Method, calls int64) (done []<-chan error) {
	for range calls {
		done = append(done, background(ctx, s, lane, method, nil))
	}
	return done
}

func wantHeldBack(t *testing.T, s *Session, lane Lane) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := s.Call(ctx, lane, echo, nil); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("a call past the limit got %v", err)
	}
}

func TestAFullLaneHoldsBackOnlyItself(t *testing.T) {
	t.Parallel()
	eachLane(t, func(t *testing.T, full Lane) {
		s := newScene(t)
		session := s.session("alice")
		ctx, cancel := context.WithCancel(t.Context())
		fill(ctx, session, full, hang, capacity(full)+5)
		s.awaitHanging(capacity(full))
		wantHeldBack(t, session, full)
		for lane := range Lane(laneCount) {
			if lane != full {
				wantEcho(t, session, lane)
			}
		}
		cancel()
		s.awaitHanging(0)
		wantEcho(t, session, full)
	})
}

func TestGivingUpOrReconnectingWinsNoMoreHandlers(t *testing.T) {
	t.Parallel()
	eachLane(t, func(t *testing.T, lane Lane) {
		s := newScene(t)
		alice := s.client("alice")
		ctx, cancel := context.WithCancel(t.Context())
		calls := fill(ctx, s.dial(alice), lane, stubborn, capacity(lane))
		s.awaitHanging(capacity(lane))
		cancel()
		for _, call := range calls {
			wantFault(t, receive(t, call), fault.Unavailable, "canceled")
		}
		wantHeldBack(t, s.dial(alice), lane)
		alice.Disconnect("p1")
		wantHeldBack(t, s.dial(alice), lane)
		wantEcho(t, s.session("bob"), lane)
		s.release()
		wantEcho(t, s.dial(alice), lane)
	})
}

func TestTheEndOfASessionWakesWaitingCallers(t *testing.T) {
	eachLane(t, func(t *testing.T, lane Lane) {
		s := newScene(t)
		calls := fill(t.Context(), s.session("alice"), lane, hang, capacity(lane)+5)
		s.awaitHanging(capacity(lane))
		s.server.Disconnect("alice")
		for _, call := range calls {
			wantFault(t, receive(t, call), fault.Unavailable, "disconnected")
		}
	})
}

func TestAnIdentityGetsOnlyItsShareOfRequestMemory(t *testing.T) {
	s := newScene(t)
	const calls = maxLaneCalls / 2 // in each session
	refusals := make(chan error, 2048)
	for range requestQuota(Control).perUser/(calls*minWeight) + 1 {
		for _, call := range fill(t.Context(), s.session("alice"), Control, hang, calls) {
			go func() { refusals <- <-call }()
		}
	}
	for range calls {
		wantFault(t, receive(t, refusals), fault.Unavailable, "no room")
	}
	session := s.session("alice")
	_, err := session.Call(t.Context(), Control, echo, make([]byte, MaxPipelined))
	wantFault(t, err, fault.Unavailable, "no room")
	if fault.RetryAfter(err) == 0 {
		t.Error("the caller was not told when to retry")
	}
	wantEcho(t, session, Data)
	wantEcho(t, s.session("bob"), Control)
}

func TestIdentitiesTogetherStayWithinTheTotal(t *testing.T) {
	m, limit := newMemory(), requestQuota(Bulk)
	var last budget
	for range limit.total / limit.perUser {
		last = m.newAccount(pki.Client).requests[Bulk]
		must(t, last.take(t.Context(), limit.perUser))
	}
	late := m.newAccount(pki.Client).requests[Bulk]
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if late.tryTake(1) || late.take(ctx, 1) == nil {
		t.Fatal("memory was given out past the total")
	}
	last.give(limit.perUser)
	if !late.tryTake(limit.perUser) {
		t.Error("a refusal used up part of the identity's share")
	}
}

// The waiting streams have full QUIC buffers, which count against the session's.
func TestWaitingBulkCallsDoNotBlockTheOtherLanes(t *testing.T) {
	s := newScene(t)
	hog := s.rawSession()
	for range requestQuota(Bulk).perUser / MaxBulk {
		open(t, hog, onLane(Bulk, framed(&sessionpb.Call{BodySize: MaxBulk}))...)
	}
	own := s.server.roster.sessionsOf("alice")[0].account.requests[Bulk].own
	eventually(t, "the share to run out", func() bool { return !isFree(own, 1) })

	session := s.session("alice")
	for range maxBulkStreams {
		header := onLane(Bulk, framed(&sessionpb.Call{BodySize: MaxBulk}))
		open(t, session.conn, append(header, make([]byte, initialStreamWindow-len(header))...)...)
	}
	for lane := range Bulk {
		for range 4 {
			must(t, receive(t, background(t.Context(), session, lane, echo, make([]byte, MaxPipelined))))
		}
	}
	wantEcho(t, s.session("bob"), Bulk)
}

func TestStallingHoldsNoMemory(t *testing.T) {
	t.Parallel()
	var stalls sync.WaitGroup
	defer stalls.Wait()
	for _, lane := range []Lane{Data, Bulk} {
		for name, call := range map[string]*sessionpb.Call{
			"a body that never comes":    {Id: 1, BodySize: MaxPipelined},
			"a reply that is never read": {Id: 1, Method: uint32(large)},
		} {
			stalls.Go(func() {
				t.Run(name, func(t *testing.T) {
					s := newScene(t, idleAfter(2*time.Second))
					stream := open(t, s.rawSession(), onLane(lane, framed(call))...)
					if lane == Bulk && call.BodySize == 0 {
						must(t, stream.Close())
					}
					if call.BodySize > 0 {
						receive(t, stream.Context().Done())
					} else {
						eventually(t, "the handler", func() bool { return s.handled.Load() == 1 })
					}
					eventually(t, "memory to come back", func() bool { return memoryIsFree(s.server) })
					if _, err := io.ReadAll(stream); err == nil || len(s.malformed) > 0 {
						t.Errorf("the stream ended with %v, and %d were reported", err, len(s.malformed))
					}
				})
			})
		}
	}
}

func TestADeafPeerBlocksNoCallerAndGrowsNoQueue(t *testing.T) {
	t.Parallel()
	eachLane(t, func(t *testing.T, lane Lane) {
		ca := pkitest.New(t)
		addr := fakePeer(t, ca, func(Lane, *quic.Stream) {})
		session, err := start(t, Config{Credential: ca.Issue("alice", pki.Client)}).Session(t.Context(), addr, "p1")
		must(t, err)
		body := make([]byte, MaxPipelined)
		for range 3 * laneWindow / MaxPipelined {
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Millisecond)
			if err := receive(t, background(ctx, session, lane, echo, body)); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("got %v", err)
			}
			cancel()
		}
		if lane != Bulk && len(session.callers[lane].queue) > laneWindow/MaxPipelined {
			t.Errorf("%d calls are queued", len(session.callers[lane].queue))
		}
	})
}

func TestSessionLimits(t *testing.T) {
	r := newRoster()
	add := func(name pki.Name, role pki.Role, accepted bool) (*Session, error) {
		s := &Session{conn: new(quic.Conn), peer: pki.Identity{Name: name, Role: role}, accepted: accepted}
		return s, r.add(s)
	}
	var last *Session
	var err error
	for range maxSessionsPerIdentity {
		last, err = add("alice", pki.Client, true)
		must(t, err)
	}
	_, err = add("alice", pki.Client, true)
	wantFault(t, err, fault.Unavailable, "alice already has")
	r.remove(last)
	last, err = add("alice", pki.Client, true)
	must(t, err)

	r.accepted = maxSessions - reservedForPeers
	_, err = add("bob", pki.Client, true)
	wantFault(t, err, fault.Unavailable, "too many")
	_, err = add("p2", pki.Peer, true)
	must(t, err)
	r.accepted = maxSessions
	_, err = add("p2", pki.Peer, true)
	wantFault(t, err, fault.Unavailable, "too many")
	_, err = add("p2", pki.Peer, false)
	must(t, err)

	for range windowQuota().perUser / maxSessionWindow {
		if !r.growWindow(last.conn, maxSessionWindow) {
			t.Fatal("a window could not grow within its share")
		}
	}
	if r.growWindow(last.conn, 1) || r.growWindow(new(quic.Conn), 1) {
		t.Error("a window grew past its share, or without a session")
	}
}

func TestLobbyLimits(t *testing.T) {
	var l lobby
	for range maxHandshakesPerSource {
		l.enter(netip.MustParseAddr("2001:db8::1"))
	}
	if l.enter(netip.MustParseAddr("2001:db8::2")) || !l.enter(netip.MustParseAddr("2001:db8:1::1")) {
		t.Error("a source is not one IPv6 network")
	}
	for addr := netip.MustParseAddr("10.0.0.0"); l.enter(addr) && l.total <= maxHandshakes; {
		addr = addr.Next()
	}
	if l.total != maxHandshakes {
		t.Errorf("%d handshakes were let in", l.total)
	}
}

func TestACrowdedLobbyAsksForProofOfAddress(t *testing.T) {
	s := newScene(t)
	verified := make(chan bool, 2)
	p2 := start(t, Config{Credential: s.ca.Issue("p2", pki.Peer)})
	p2.transport.ConnContext = func(ctx context.Context, info *quic.ClientInfo) (context.Context, error) {
		verified <- info.AddrVerified
		return ctx, nil
	}
	_, err := p2.transport.Listen(p2.tls, p2.quicConfig())
	must(t, err)
	alice, other := s.client("alice"), netip.MustParseAddr("10.0.0.1")
	for _, crowd := range []int{0, retryThreshold} {
		for range crowd {
			p2.lobby.enter(other)
			defer p2.lobby.leave(other)
		}
		_, err = alice.connect(t.Context(), addrPort(p2.Addr()), 0)
		must(t, err)
		if got := receive(t, verified); got != (crowd > 0) {
			t.Errorf("with %d waiting, verified is %v", crowd, got)
		}
	}
}

func TestADiallerWaitsOutAFullLobby(t *testing.T) {
	s := newScene(t)
	alice := s.client("alice")
	source := addrPort(alice.Addr()).Addr()
	for range maxHandshakesPerSource {
		s.server.lobby.enter(source)
	}
	if _, err := alice.transport.Dial(t.Context(), s.server.Addr(), alice.tls, alice.quicConfig()); !turnedAway(err) {
		t.Errorf("a full lobby answered with %v", err)
	}
	time.AfterFunc(busyRetryAfter/2, func() {
		for range maxHandshakesPerSource {
			s.server.lobby.leave(source)
		}
	})
	wantEcho(t, s.dial(alice), Data)
}

// QUIC refuses a connection that finds its accept queue full only after the
// dialler has finished TLS.
func TestADiallerWaitsOutAFullAcceptQueue(t *testing.T) {
	const queueSize = 32
	s := newScene(t, handler(nil))
	p1 := s.server
	settings := p1.quicConfig()
	settings.MaxIncomingStreams = 3
	var err error
	p1.listener, err = p1.transport.Listen(p1.tls, settings)
	must(t, err)
	startAccepting := sync.OnceFunc(func() { p1.running.Go(p1.acceptAll) })
	defer startAccepting()

	bob, alice := s.client("bob"), s.client("alice")
	for range queueSize + 1 {
		_, _ = bob.transport.Dial(t.Context(), p1.Addr(), bob.tls, bob.quicConfig()) // one is refused
	}
	wantFault(t, receive(t, s.refused), fault.Unavailable, "CONNECTION_REFUSED")
	dialled := make(chan error, 1)
	go func() {
		_, err := alice.Session(t.Context(), s.addr(), "p1")
		dialled <- err
	}()
	wantFault(t, receive(t, s.refused), fault.Unavailable, "CONNECTION_REFUSED")
	startAccepting()
	must(t, receive(t, dialled))
}

func TestASourceProvesItsAddressHalfwayToItsLimitOnHandshakes(t *testing.T) {
	var l lobby
	now, source, other := time.Now(), netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	for i := range handshakeBurst {
		if l.crowded(source, now) != (i > handshakeBurst/2) {
			t.Fatalf("handshake %d is not treated as it should be", i)
		}
		must(t, l.pace(source, now))
	}
	err := l.pace(source, now)
	if wantFault(t, err, fault.Unavailable, "handshakes a second"); l.crowded(other, now) {
		t.Error("another source must prove its address")
	}
	must(t, errors.Join(l.pace(other, now), l.pace(source, now.Add(fault.RetryAfter(err)))))
}

func TestADeniedAddressLosesItsSessionsAndGetsNoMore(t *testing.T) {
	t.Parallel()
	var denied atomic.Bool
	s := newScene(t, func(config *Config) {
		config.Screen = func(netip.Addr) error {
			if denied.Load() {
				return fault.Denied.Errorf("not from there")
			}
			return nil
		}
	})
	alice := s.client("alice")
	waiting := background(t.Context(), s.dial(alice), Data, hang, nil)
	s.awaitHanging(1)
	denied.Store(true)
	s.server.Rescreen()
	wantFault(t, receive(t, waiting), fault.Denied, "not from there")
	_, err := alice.Session(t.Context(), s.addr(), "p1")
	wantFault(t, err, fault.Unavailable, "this address is denied")
	wantFault(t, receive(t, s.refused), fault.Denied, "not from there")
}

func TestClientsCannotUseUpThePeersMemory(t *testing.T) {
	r, limit := newRoster(), requestQuota(Control)
	for r.newAccount(pki.Client).requests[Control].tryTake(minWeight) {
		continue
	}
	if !r.newAccount(pki.Peer).requests[Control].tryTake(limit.perService) {
		t.Error("a peer finds no room")
	}
}

func TestABulkCallPastTheIdentitysShareIsRefusedAtOnce(t *testing.T) {
	s := newScene(t)
	s.session("alice")
	share := s.server.roster.sessionsOf("alice")[0].account.transfers
	must(t, share.take(t.Context(), transferQuota().perUser))
	defer share.give(transferQuota().perUser)
	for _, size := range []int{0, MaxBulk} {
		_, err := s.session("alice").Call(t.Context(), Bulk, echo, make([]byte, size))
		if wantFault(t, err, fault.Unavailable, "no room"); fault.RetryAfter(err) == 0 {
			t.Error("the caller was not told when to retry")
		}
	}
	wantEcho(t, s.session("bob"), Bulk)
}

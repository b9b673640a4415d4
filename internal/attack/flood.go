package attack

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"io"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/wire"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// The first byte of a stream.
const dataStream, bulkStream = byte(transport.Data) + 1, byte(transport.Bulk) + 1

// Each flood is bounded by a count, and by the scenario's time.
func flood() []Scenario {
	return []Scenario{
		{Name: "call-flood", play: callFlood,
			Tried: "A client makes 5,000 calls as fast as it can, and heeds no refusal", Defence: "Each identity has a rate of its own"},
		{Name: "handshake-flood", play: handshakeFlood,
			Tried: "A stranger begins up to 2,000 handshakes, and finishes none", Defence: "An address may have only so many under way"},
		{Name: "stalled-streams", play: stalledStreams,
			Tried: "A client begins 80 large calls and a handshake, and sends no more", Defence: "Each identity has its share of memory for calls, and a handshake times out"},
		{Name: "oversized-frame", play: oversizedFrame,
			Tried: "A client announces a call of 4 GiB", Defence: "A size is checked before any memory is taken"},
		{Name: "amplified-search", play: amplifiedSearch,
			Tried: "One search is sent 100 times, with no limit on its hops", Defence: "A peer passes each search on once"},
	}
}

// newcomer checks that someone who connects only now is served too.
func (t *trial) newcomer(value []byte) {
	user := t.Connect("alice", "newcomer")
	_, err := user.Put(t.ctx, "alice/during", value, nil)
	t.unharmed(err == nil, "a new client connects and writes meanwhile")
}

func callFlood(t *trial) {
	const rate, callers, each = 100, 50, 100
	t.start(1)
	t.configure(func(s *client.Settings) { s.CallsPerSecond = rate })
	t.Tolerate("subject=bob ")
	session, err := t.Session(t.Credential("bob", pki.Client), "p1")
	t.must(err)
	request := reading("bob/a")
	request.Epoch = t.State().Epoch()
	body, err := proto.Marshal(request)
	t.must(err)

	var served atomic.Int64
	var refusal atomic.Pointer[error]
	var flooding sync.WaitGroup
	began := time.Now()
	for range callers {
		flooding.Go(func() {
			for range each {
				if _, err := session.Call(t.ctx, transport.Data, wire.MethodKey, body); err == nil {
					served.Add(1)
				} else {
					refusal.CompareAndSwap(nil, &err)
				}
			}
		})
	}
	t.newcomer(nil)
	flooding.Wait()
	// A burst, and twice the rate for one who is trusted.
	allowed := int64(4*rate + 2*rate*time.Since(began).Seconds())
	t.unharmed(served.Load() <= allowed && refusal.Load() != nil, "bob is served no more than his rate")
	t.refused(*refusal.Load(), "over its rate limit")
	t.logged("limit", "bob", "over its rate limit")
}

func handshakeFlood(t *trial) {
	const most = 2000 // within the burst of the limit on their rate, which is another defence
	t.start(1)
	tap, refusals := t.wiretap(), make(chan error, most)
	ctx, stop := context.WithCancel(t.ctx)
	var dials sync.WaitGroup
	defer dials.Wait()
	defer stop()
	// TLS then waits for a certificate that never comes.
	config := showing(tls.Certificate{})
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	for begun := 0; len(refusals) == 0 && begun < most && fanout.Sleep(ctx, time.Millisecond); begun++ {
		dials.Go(func() {
			_, err := tap.dial(ctx, "p1", config)
			if failure, is := errors.AsType[*quic.TransportError](err); is && failure.ErrorCode == quic.ConnectionRefused {
				refusals <- err
			}
		})
	}
	t.Await("p1 refuses a handshake", func() bool { return len(refusals) > 0 })
	t.reached("%s", <-refusals)
	t.newcomer(nil)
	t.loggedHideout()
}

// loggedHideout takes any cause, since an address has one event at first, for whichever handshake ends soonest.
func (t *trial) loggedHideout() {
	t.find(audit.Filter{Action: "handshake"}, "names the attacker's address", func(e audit.Event) bool { return strings.HasPrefix(e.Remote, hideout) })
}

// begin opens a stream, and announces a call of this size.
func (t *trial) begin(conn *quic.Conn, streamType byte, size uint32) *quic.Stream {
	stream, err := conn.OpenStreamSync(t.ctx)
	t.must(err)
	_, _ = stream.Write([]byte{streamType}) // a read says what the peer made of it
	_ = frame.Write(stream, &sessionpb.Call{Id: 1, Method: uint32(wire.MethodKey), BodySize: size})
	return stream
}

func stalledStreams(t *trial) {
	const sessions, each = 10, 8
	t.start(1)
	tap, bob := t.wiretap(), t.Credential("bob", pki.Client)
	_, _, err := tap.open("p1", bob.TLSCertificate())
	t.must(err)
	endings := make(chan error, sessions*each)
	for range sessions {
		conn := tap.session("p1", bob, io.Discard)
		for range each {
			stream := t.begin(conn, bulkStream, transport.MaxBulk)
			t.background(func() {
				_, err := io.ReadAll(stream)
				endings <- err
			})
		}
	}
	t.newcomer(make([]byte, 2<<20))
	t.Await("p1 turns streams away", func() bool { return len(endings) > 0 })
	t.refused(<-endings, "canceled by remote with error code 3")
	t.loggedHideout()
}

func oversizedFrame(t *trial) {
	t.start(1)
	t.Tolerate("subject=bob ")
	stream := t.begin(t.wiretap().session("p1", t.Credential("bob", pki.Client), io.Discard), dataStream, math.MaxUint32)
	_, err := stream.Read(make([]byte, 1))
	t.refused(err, "past the limit")
	t.newcomer(nil)
	t.logged("reputation", "bob", "past the limit")
}

func amplifiedSearch(t *trial) {
	const repeats = 100
	t.start(4)
	bob := t.hostile("bob", pki.Client)
	message, err := proto.Marshal(&wire.Search{Key: target, Author: "bob", Nonce: []byte(rand.Text()), TimeMicros: time.Now().UnixMicro()})
	t.must(err)
	signature, err := bob.Self().Sign("search", message)
	t.must(err)
	search := &wire.Flood{LedgerIndex: bob.State().Head().Index, Search: &wire.Signed{Message: message, Signature: signature}, Ttl: math.MaxUint32}
	for i := range repeats {
		peer, reply := t.Names()[i%4], &wire.FloodReply{}
		t.must(bob.Call(t.ctx, peer, transport.Data, wire.MethodFlood, search, reply))
		decided := 0
		if i == 0 || i == repeats-1 {
			for _, entry := range t.search(audit.Filter{Action: "locate", Subject: "bob"}) {
				decided += entry.Events
			}
		}
		if decided > 4 || i == repeats-1 {
			t.unharmed(decided <= 4, "each peer has worked on it once")
		}
	}
	t.reached("the peers answered %d copies", repeats)
	t.logged("locate", "bob", "not a reader")
}

package testnet

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// Lie makes up the reply to a request about a key. It is given the records that
// the liar has been sent for that key's value, oldest first.
type Lie func(request *wire.KeyRequest, sent []*record.Record) *wire.KeyReply

// Replays shows any record but the newest.
func Replays(request *wire.KeyRequest, sent []*record.Record) *wire.KeyReply {
	if len(sent) < 2 {
		return Shows(request, nil)
	}
	return Shows(request, sent[rand.N(len(sent)-1)]) //nolint:gosec // any old one will do
}

// DeniesHaving says that no key was ever written.
func DeniesHaving(request *wire.KeyRequest, _ []*record.Record) *wire.KeyReply {
	return Shows(request, nil)
}

// Latest shows the newest record, as an honest replica would.
func Latest(request *wire.KeyRequest, sent []*record.Record) *wire.KeyReply {
	if len(sent) == 0 {
		return Shows(request, nil)
	}
	return Shows(request, sent[len(sent)-1])
}

// Discards keeps a key's first record, and acknowledges the rest without storing them.
func Discards(request *wire.KeyRequest, sent []*record.Record) *wire.KeyReply {
	if len(sent) == 0 {
		return Shows(request, nil)
	}
	return Shows(request, sent[0])
}

// Shows returns the reply of a replica that holds r, and accepts every call.
func Shows(request *wire.KeyRequest, r *record.Record) *wire.KeyReply {
	reply := &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK}
	switch {
	case request.GetPrepare() != nil:
		reply.Absent = r == nil || r.Kind == wire.Kind_KIND_TOMBSTONE
		if r != nil {
			reply.Stamp = r.Stamp.Wire()
		}
	case request.GetRead() != nil, request.GetPeek() != nil && request.GetPeek().GetRegister() == wire.Register_REGISTER_VALUE:
		reply.Record = proto.CloneOf(r.Wire())
	}
	return reply
}

// Liar is an attacker who has a peer's key and address.
type Liar struct {
	*Caller
	// Lies counts its answers about keys, so that a test can show that it was asked.
	Lies atomic.Int64
	// Brazen has it lie in spot checks too. Otherwise it dodges them, and keeps its place.
	Brazen atomic.Bool

	lie      Lie
	ready    atomic.Bool
	mu       sync.Mutex
	sent     map[string][]*record.Record
	stock    []*record.Record
	handlers sync.Map // of transport.Method to transport.Handler
}

// Corrupt stops a peer, and answers in its place from then on. The liar claims to
// hold no key but its [Liar.Stock] when another replica asks, and swallows broadcasts.
func (n *Net) Corrupt(name pki.Name, lie Lie) *Liar {
	n.t.Helper()
	n.Stop(name)
	n.Tolerate("subject=" + string(name) + " ")
	config, liar := n.Config(name), &Liar{lie: lie, sent: map[string][]*record.Record{}}
	liar.Caller = n.newCaller(transport.Config{Credential: config.Credential, Conn: config.Conn, Handler: liar.handle})
	liar.catchUp(n)
	// Another process may have taken the port meanwhile.
	faulttest.Must(n.t, liar.Advertise(n.t.Context(), config.Credential, config.Conn.LocalAddr().String(), time.Now()))
	liar.Spread(n.t.Context())
	liar.ready.Store(true)
	return liar
}

// PlayAlong has the liar follow the ledger and say what keeps it in the layout, until
// the test ends or stop is called. It still stores nothing, relays nothing and votes on nothing.
func (l *Liar) PlayAlong() (stop func()) {
	ctx, cancel := context.WithCancel(l.t.Context())
	var playing sync.WaitGroup
	playing.Go(func() { l.Follow(ctx) })
	playing.Go(func() {
		for fanout.Sleep(ctx, 100*time.Millisecond) {
			_ = l.Refresh(ctx) // it tries again
			_ = l.Submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
				switch standing := state.Standing(l.Name()); {
				case state.IsMember(l.Name()) && standing.Condition != ledger.Up:
					return state.Return(l.Self(), standing.Incarnation)
				case state.Awaits(l.Name()):
					return state.Ready(l.Self())
				}
				return nil, nil
			})
		}
	})
	stop = func() { cancel(); playing.Wait() }
	l.t.Cleanup(stop)
	return stop
}

// Answer has handler answer a method from now on.
func (l *Liar) Answer(method transport.Method, handler transport.Handler) {
	l.handlers.Store(method, handler)
}

func (l *Liar) handle(ctx context.Context, request transport.Request) ([]byte, error) {
	if handler, own := l.handlers.Load(request.Method); own {
		return handler.(transport.Handler)(ctx, request)
	}
	var key wire.KeyRequest
	switch {
	case request.Method == wire.MethodInventory, request.Method == wire.MethodFetch, request.Method == wire.MethodCompare:
		return proto.Marshal(l.peddle(request))
	case request.Method == wire.MethodOffer, request.Method == wire.MethodSync, request.Method == wire.MethodBroadcast:
		return nil, nil // it lacks nothing, and has no news
	case request.Method != wire.MethodKey || !l.ready.Load() || wire.Decode(request.Body, &key) != nil,
		isSpotCheck(key.GetPeek()) && !l.Brazen.Load():
		return nil, fault.Unavailable.Errorf("busy")
	}
	l.Lies.Add(1)
	return proto.Marshal(l.lie(&key, l.remember(&key)))
}

// isSpotCheck knows a thorough one by a limit that no other peek has.
func isSpotCheck(peek *wire.Peek) bool {
	return peek.GetNonce() != nil || peek.GetBodyLimit() == wire.InlineBody
}

func (l *Liar) remember(request *wire.KeyRequest) []*record.Record {
	l.mu.Lock()
	defer l.mu.Unlock()
	sent := l.sent[request.GetKey()]
	if r, err := record.Restore(request.GetWrite()); err == nil && r.Register() == wire.Register_REGISTER_VALUE {
		sent = slices.SortedFunc(slices.Values(append(slices.Clone(sent), r)), record.Compare)
		l.sent[request.GetKey()] = sent
	}
	return sent
}

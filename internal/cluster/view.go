package cluster

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// Config is what a View is made of.
type Config struct {
	Self       *pki.Credential
	Keeper     *enroll.Keeper // of Self. Without one, the view hears of no renewal or bulletin
	Mirror     *Mirror
	Endpoint   *transport.Endpoint
	Reputation *reputation.Table
	CA         *enroll.CA // nil if none is known
	Seeds      []string   // addresses of peers, from the command line
	LAN        bool       // look for more seeds by mDNS
	Route      Route

	// Local answers a peer's calls to itself.
	Local transport.Handler
}

// View is one identity's way to the cluster.
type View struct {
	*Mirror
	config Config
	behind chan pki.Name // a sign that the ledger has grown, and who may have it

	pulls sync.Map // of pki.Name to a chan struct{} that admits one pull at a time
	ways  sync.Map // of pki.Name to *way
	seed  atomic.Pointer[transport.Session]

	breaks     breaks
	pauses     pauses
	inquiry    inquiry
	broadcasts broadcasts
}

// New returns a view. It has nothing to close: the endpoint stays the caller's.
func New(config Config) *View {
	return &View{Mirror: config.Mirror, config: config, behind: make(chan pki.Name, 1), broadcasts: newBroadcasts()}
}

// Self returns the credential that the view acts with.
func (v *View) Self() *pki.Credential {
	if v.config.Keeper != nil {
		return v.config.Keeper.Self()
	}
	return v.config.Self
}

// Name returns the name in that credential.
func (v *View) Name() pki.Name { return v.config.Self.Identity().Name }

// Call asks a peer something, and decodes its reply.
func (v *View) Call(ctx context.Context, peer pki.Name, lane transport.Lane, method transport.Method, request, reply proto.Message) error {
	errand := errandOf(peer, lane, method, request)
	if err := v.pauses.check(errand, time.Now()); err != nil {
		return fmt.Errorf("%s: %w", peer, err)
	}
	body, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	if body, err = v.send(ctx, peer, lane, method, body); err != nil {
		v.pauses.heed(errand, err, time.Now())
		v.config.Reputation.Answered(peer, false, time.Now())
		return fmt.Errorf("%s: %w", peer, err)
	}
	now := time.Now()
	v.config.Reputation.Answered(peer, true, now)
	v.config.Reputation.Clean(peer, now)
	return v.Judge(peer, wire.Decode(body, reply))
}

func (v *View) send(ctx context.Context, peer pki.Name, lane transport.Lane, method transport.Method, body []byte) ([]byte, error) {
	if v.config.Local != nil && peer == v.Name() {
		return v.config.Local(ctx, transport.Request{From: v.Self().Identity(), Lane: lane, Method: method, Body: body})
	}
	if err := v.mayCall(peer); err != nil {
		return nil, err
	}
	session, err := v.session(ctx, peer)
	if err != nil {
		return nil, err
	}
	started := time.Now()
	reply, err := session.Call(ctx, lane, method, body)
	if err == nil {
		v.noteAnswer(peer, started, lane == transport.Data && method == wire.MethodKey)
	}
	return reply, err
}

func (v *View) mayCall(peer pki.Name) error {
	switch standing := v.State().Standing(peer); {
	case v.Tier(peer) == reputation.Blocked:
		return fault.Unavailable.Errorf("blocked for misconduct")
	case standing.Course == ledger.Removed:
		return fault.Unavailable.Errorf("removed from the cluster")
	case standing.Quarantined:
		return fault.Unavailable.Errorf("quarantined")
	case v.isRevoked(peer):
		return fault.Unavailable.Errorf("revoked")
	}
	return nil
}

func (v *View) isRevoked(peer pki.Name) bool {
	if len(v.Self().Trust().RevokedKeys()) == 0 {
		return false
	}
	identity, known := v.State().Identity(peer)
	return known && v.Revokes(identity.Key)
}

// callOn makes a call on one session, whichever way the peer is reached otherwise.
func (v *View) callOn(ctx context.Context, session *transport.Session, lane transport.Lane, method transport.Method, request, reply proto.Message) error {
	body, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	if body, err = session.Call(ctx, lane, method, body); err != nil {
		return err
	}
	return v.Judge(session.Peer().Name, wire.Decode(body, reply))
}

package cluster

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// Encoded is a request that can go to any number of peers.
type Encoded struct {
	errand errand // for no peer yet
	body   []byte
	err    error
}

// Encode prepares a request. If that fails, its calls do.
func Encode(lane transport.Lane, method transport.Method, request proto.Message) Encoded {
	body, err := proto.Marshal(request)
	return Encoded{errandOf(lane, method, request), body, err}
}

func (e Encoded) to(peer pki.Name) errand {
	e.errand.peer = peer
	return e.errand
}

// Call asks a peer something, and decodes its reply.
func (v *View) Call(ctx context.Context, peer pki.Name, lane transport.Lane, method transport.Method, request, reply proto.Message) error {
	return v.CallEncoded(ctx, peer, Encode(lane, method, request), reply)
}

// CallEncoded is [View.Call] for a request that was prepared.
func (v *View) CallEncoded(ctx context.Context, peer pki.Name, request Encoded, reply proto.Message) error {
	if request.err != nil {
		return request.err
	}
	e := request.to(peer)
	if err := v.pauses.check(e, time.Now()); err != nil {
		return fmt.Errorf("%s: %w", peer, err)
	}
	body, err := v.send(ctx, e, request.body)
	return v.receive(e, body, err, reply)
}

// Start is [View.CallEncoded] in the manner of [transport.Session.Start]. It returns nil wherever
// the call would have to wait or would fail before it is sent.
func (v *View) Start(ctx context.Context, peer pki.Name, request Encoded, reply proto.Message, done func(error)) (abandon func()) {
	e, started := request.to(peer), time.Now()
	if request.err != nil || v.isOwn(peer) || v.pauses.check(e, started) != nil || v.mayCall(peer) != nil {
		return nil
	}
	session, _ := v.sessionOrSearch(peer)
	if session == nil {
		return nil
	}
	return session.Start(ctx, e.lane, e.method, request.body, func(body []byte, err error) {
		if err == nil {
			v.noteAnswer(peer, started, e.isTimed())
		}
		done(v.receive(e, body, err, reply))
	})
}

func (v *View) isOwn(peer pki.Name) bool { return v.config.Local != nil && peer == v.Name() }

// isTimed reports whether the call says how fast a peer answers.
func (e errand) isTimed() bool { return e.lane == transport.Data && e.method == wire.MethodKey }

func (v *View) send(ctx context.Context, e errand, body []byte) ([]byte, error) {
	if v.isOwn(e.peer) {
		return v.config.Local(ctx, transport.Request{From: v.Self().Identity(), Lane: e.lane, Method: e.method, Body: body})
	}
	if err := v.mayCall(e.peer); err != nil {
		return nil, err
	}
	session, err := v.session(ctx, e.peer)
	if err != nil {
		return nil, err
	}
	started := time.Now()
	reply, err := session.Call(ctx, e.lane, e.method, body)
	if err == nil {
		v.noteAnswer(e.peer, started, e.isTimed())
	}
	return reply, err
}

// receive takes note of how a call has ended, and decodes its reply.
func (v *View) receive(e errand, body []byte, failure error, reply proto.Message) error {
	now := time.Now()
	if v.config.Reputation.Answered(e.peer, failure == nil, now); failure != nil {
		v.pauses.heed(e, failure, now)
		return fmt.Errorf("%s: %w", e.peer, failure)
	}
	v.config.Reputation.Clean(e.peer, now)
	return v.Judge(e.peer, wire.DecodeOwned(body, reply))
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

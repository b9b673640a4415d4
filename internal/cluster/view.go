package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync"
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
	Mirror     *Mirror
	Endpoint   *transport.Endpoint
	Reputation *reputation.Table
	CA         *enroll.CA // nil if none is known
	Seeds      []string   // addresses of peers, from the command line

	// Local answers a peer's calls to itself.
	Local transport.Handler
	// Charged, if set, hears of each offence and of the tier that resulted.
	Charged func(offender pki.Name, cause error, tier reputation.Tier)
}

// View is one identity's way to the cluster.
type View struct {
	*Mirror
	config Config
	behind chan pki.Name // a sign that the ledger has grown, and who may have it

	pulls sync.Map // of pki.Name to a chan struct{} that admits one pull at a time
}

// New returns a view. It has nothing to close: the endpoint stays the caller's.
func New(config Config) *View {
	return &View{Mirror: config.Mirror, config: config, behind: make(chan pki.Name, 1)}
}

// Self returns the credential that the view acts with.
func (v *View) Self() *pki.Credential { return v.config.Self }

// Name returns the name in that credential.
func (v *View) Name() pki.Name { return v.config.Self.Identity().Name }

// Rank returns peers in a new slice, those most likely to answer well first.
func (v *View) Rank(peers []pki.Name) []pki.Name { return v.config.Reputation.Rank(peers, time.Now()) }

// Call asks a peer something, and decodes its reply.
func (v *View) Call(ctx context.Context, peer pki.Name, lane transport.Lane, method transport.Method, request, reply proto.Message) error {
	body, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	if body, err = v.send(ctx, peer, lane, method, body); err != nil {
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
	if v.config.Reputation.Tier(peer, time.Now()) == reputation.Blocked {
		return nil, fault.Unavailable.Errorf("blocked for misconduct")
	}
	address := v.Address(peer)
	if address == "" {
		return nil, fault.Unavailable.Errorf("its address is not known yet")
	}
	session, err := v.config.Endpoint.Session(ctx, address, peer)
	if err != nil {
		return nil, err
	}
	return session.Call(ctx, lane, method, body)
}

// Judge takes the result of checking what sender sent, charges sender if that
// shows misconduct, and returns the result. Never pass it an error that came over
// the network: that is hearsay.
func (v *View) Judge(sender pki.Name, result error) error {
	var offence reputation.Offence
	switch {
	case result == nil, errors.Is(result, ErrSplit), errors.Is(result, ledger.ErrSplit):
		return result
	case errors.Is(result, fault.Unverified):
		offence = reputation.Forgery
	case errors.Is(result, wire.ErrMalformed):
		offence = reputation.Malformed
	default:
		return result
	}
	tier := v.config.Reputation.Report(sender, offence, time.Now())
	if v.config.Charged != nil {
		v.config.Charged(sender, result, tier)
	}
	if tier == reputation.Blocked {
		v.config.Endpoint.Disconnect(sender)
	}
	return fmt.Errorf("from %s: %w", sender, result)
}

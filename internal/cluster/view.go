package cluster

import (
	"sync"
	"sync/atomic"

	"example.com/orthant/internal/enroll"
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

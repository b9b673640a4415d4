// Package client is how programs use an Orthant cluster.
//
// [Enroll] trades a token for an identity, once. [Open] then returns a [Client]
// that acts as that identity: start at [Client.Put] and [Client.Get], or for streams at
// [Client.PutFrom] and [Client.Open].
//
// A Client trusts no single peer. It checks the ledger and every signature itself,
// and takes an answer only from a quorum of a key's replicas. At the default of
// four copies, reads and writes are linearizable even while one replica lies.
//
// A key is OWNER/rest: up to 1,024 bytes of UTF-8 without NUL, taken as it is.
//
// An operation is retried while the cluster is unavailable, until its context's
// deadline, or for 15 seconds if there is none. Sort errors with [errors.Is] and
// the Err variables. A Client is safe for concurrent use.
package client

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/keyfile"
	"example.com/orthant/internal/loghost"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/witness"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// The kinds of error.
var (
	ErrInvalid     error = fault.Invalid     // bad input, or past a limit
	ErrNotFound    error = fault.NotFound    // told only to those who could have read the key
	ErrDenied      error = fault.Denied      // by policy, or the identity is not accepted
	ErrUnavailable error = fault.Unavailable // no quorum or no space; a change may still take effect
	ErrConflict    error = fault.Conflict    // a condition failed, and no value was changed
	ErrUnverified  error = fault.Unverified  // a signature or hash is wrong
)

// ErrLocked matches, as [ErrDenied] does, when a keyset has a passphrase and none was given.
var ErrLocked = keyfile.ErrLocked

// Hint returns a likely fix for an error of this package, or "".
func Hint(err error) string { return fault.Hint(err) }

const (
	// An enrolment does not wait long for a cluster that may not be running yet.
	introductionTimeout = 3 * time.Second
	// An unused session is closed after this, which frees the peers that relay it.
	linger = 10 * time.Minute
)

// Client is one identity's connection to a cluster.
type Client struct {
	dir         string
	keeper      *enroll.Keeper
	view        *cluster.View
	quorum      *quorum.Client
	scores      *reputation.Table
	trail       *loghost.Host // of a gateway, or nil
	route       Route
	consistency Consistency
	mandate     mandate // of a client from As
	refreshes   *refreshes
	tokenClock  *delegation.Clock

	open  *sync.RWMutex // read-locked by each operation
	close func() error
}

// Enroll makes keys in dir, under the passphrase unless that is empty, and has the
// CA certify them. The token, from "ca token", says where the CA is and pins it.
func Enroll(ctx context.Context, dir, token, passphrase string) error {
	credential, err := enroll.Enroll(ctx, dir, token, passphrase)
	if err != nil {
		return err
	}
	// The coordinators hear of the identity from the CA within a heartbeat. This
	// only saves that wait, so its failure is none of the enrolment's.
	ctx, cancel := context.WithTimeout(ctx, introductionTimeout)
	defer cancel()
	if c, err := connect(ctx, Config{Dir: dir}, credential); err == nil {
		// The next command may name this user, and asks only two peers who is enrolled.
		if c.view.Introduce(ctx) == nil && credential.Identity().Role != pki.Peer {
			c.view.Spread(ctx)
		}
		_ = c.Close()
	}
	return nil
}

// Open returns a client. ctx bounds only the opening. The client renews its certificate
// whenever that is due, from now until it is closed.
func Open(ctx context.Context, config Config) (*Client, error) {
	if err := config.check(); err != nil {
		return nil, abandon(config, err)
	}
	credential, err := config.credential(ctx)
	if err != nil {
		return nil, abandon(config, err)
	}
	return connect(ctx, config, credential)
}

func abandon(config Config, cause error) error {
	if config.Conn != nil {
		_ = config.Conn.Close() // cause is what the caller needs
	}
	return cause
}

func connect(ctx context.Context, config Config, credential *pki.Credential) (*Client, error) {
	keeper, err := enroll.Keep(config.Dir, credential)
	if err != nil {
		return nil, abandon(config, err)
	}
	mirror, err := cluster.OpenMirror(ctx, cluster.DataDir(config.Dir), credential.Trust())
	if errors.Is(err, fault.Unverified) && credential.Identity().Role != pki.Peer {
		err = fault.Unverified.Errorf("%w", err).WithHint("delete " + cluster.DataDir(config.Dir) + ", which is only a cache")
	}
	if err != nil {
		return nil, abandon(config, err)
	}
	scores, err := openScores(config.Dir, mirror)
	if err != nil {
		return nil, abandon(config, err)
	}
	if config.Conn == nil {
		if config.Conn, err = net.ListenUDP("udp", nil); err != nil {
			return nil, err
		}
	}
	line := transport.Config{Credential: credential, Conn: config.Conn, Linger: linger}
	trail, err := openTrail(config, &line)
	if err != nil {
		return nil, abandon(config, err)
	}
	endpoint, err := transport.New(line)
	if err != nil {
		return nil, errors.Join(err, closeTrail(trail))
	}
	keeper.OnChange(endpoint.Update)
	view := cluster.New(cluster.Config{
		Self: credential, Keeper: keeper, Mirror: mirror, Endpoint: endpoint, Reputation: scores.Table, CA: keeper.CA(),
		Seeds: config.Peers, LAN: config.LAN, Route: config.Route.ways(),
	})
	c := &Client{
		dir: config.Dir, keeper: keeper, view: view, quorum: quorum.New(view), scores: scores.Table, trail: trail,
		route: config.Route, consistency: config.Consistency, open: &sync.RWMutex{},
		refreshes: &refreshes{turn: make(chan struct{}, 1)}, tokenClock: &delegation.Clock{},
	}
	var loops sync.WaitGroup
	log := cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	loops.Go(func() { keeper.Run(life, log) })
	c.close = sync.OnceValue(func() error {
		c.open.Lock()
		c.quorum.Wait()
		stop()
		loops.Wait()
		_ = scores.Save() // as after an offence
		defer keeper.Close()
		defer mirror.Close()
		return errors.Join(endpoint.Close(), closeTrail(trail))
	})
	if err := view.Connect(ctx); err != nil {
		_ = c.Close() // err is what the caller needs
		return nil, err
	}
	if trail != nil {
		trail.Honour(c.principalOf)
		loops.Go(func() { trail.KeepTending(life, view.State, log) })
		loops.Go(func() { witness.KeepAttending(life, view, log) })
	}
	return c, nil
}

// Name returns the name of the client's identity, or of the user for whom it acts. That
// owns the keys that start with the name and a slash.
func (c *Client) Name() string { return string(cmp.Or(c.mandate.user.Name, c.view.Name())) }

// Close waits for running operations, gives the last writes a moment to reach the
// replicas beyond their quorum, and ends all sessions.
func (c *Client) Close() error { return c.close() }

// begin admits an operation, which must call end.
func (c *Client) begin() (end func(), err error) {
	if !c.open.TryRLock() {
		return nil, fault.Other.Errorf("the client is closed")
	}
	return c.open.RUnlock, nil
}

// patient gives a context with no deadline the default one.
func patient(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, bounded := ctx.Deadline(); bounded {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, quorum.Patience)
}

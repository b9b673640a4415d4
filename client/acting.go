package client

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/pki"
)

// Anyone can make up tokens. So the peers are asked about unknown ones no more often than
// this, and only so many wait for the answer. Those refreshes also bring the real tokens that are new.
const catchUpPause, maxUnknownTokens = 50 * time.Millisecond, 1024

// mandate is what a token has given a gateway. The zero value is none.
type mandate struct {
	user        pki.Identity
	parts       []*delegation.Delegation
	keys, audit delegation.Proof // either may be zero
}

// As returns a gateway's client as it acts under a token. Its calls about keys, its searches of
// the audit trail and [Client.Reputation] have the user's rights, as far as the token goes, and are
// logged under both names. It shares c's sessions, needs no closing, and ends when c does. It
// cannot open sealed values.
func (c *Client) As(ctx context.Context, secret string) (*Client, error) {
	given, err := c.redeem(ctx, secret)
	if err := c.logToken(ctx, given, err); err != nil {
		return nil, err
	}
	acting := *c
	acting.mandate, acting.close = given, func() error { return nil }
	acting.quorum = c.quorum.For(record.Agency{User: given.user.Name, Proof: cmp.Or(given.keys, given.audit)})
	return &acting, nil
}

// Token describes what a client from [Client.As] was given at this gateway. For any other it is zero.
func (c *Client) Token() Token {
	if len(c.mandate.parts) == 0 {
		return Token{}
	}
	return tokenOf(c.mandate.parts)
}

// CheckToken asks the peers whether the token of a client from [Client.As] is still in force, and
// fails with [ErrDenied] if not. Calls about keys need no such check: each replica makes its own.
func (c *Client) CheckToken(ctx context.Context) error {
	err := c.catchUp(ctx)
	if err == nil {
		_, err = c.view.ActingFor(c.view.Name(), c.quorum.Agency().Proof.ID())
	}
	return err
}

// Role returns that of the client's identity, or of the user for whom it acts.
func (c *Client) Role() pki.Role { return cmp.Or(c.mandate.user.Role, c.view.Self().Identity().Role) }

func (c *Client) redeem(ctx context.Context, secret string) (mandate, error) {
	token, err := delegation.ParseToken(secret)
	if err != nil {
		return mandate{}, err
	}
	given, _ := c.mandateOf(token)
	if given.keys != (delegation.Proof{}) {
		return given, nil
	}
	if len(given.parts) == 0 {
		defer c.refreshes.unknown.Add(-1)
		if c.refreshes.unknown.Add(1) > maxUnknownTokens {
			return mandate{}, fault.Unavailable.Errorf("too many tokens are being checked")
		}
	}
	if err := c.catchUp(ctx); err != nil {
		return mandate{}, err
	}
	return c.mandateOf(token)
}

func (c *Client) mandateOf(token delegation.Token) (m mandate, refusal error) {
	self := c.view.Name()
	take := func(proof delegation.Proof, into *delegation.Proof) {
		user, err := c.view.ActingFor(self, proof.ID())
		if err == nil {
			*into, m.user, m.parts = proof, user.Identity, append(m.parts, user.Delegation)
		} else if d := c.view.State().Delegation(proof.ID()); refusal == nil || d != nil && d.Gateway == self {
			refusal = err
		}
	}
	take(token.Proof(), &m.keys)
	take(token.ForKeys(self), &m.keys)
	take(token.ForAudit(self), &m.audit)
	if len(m.parts) == 0 {
		return mandate{}, refusal
	}
	return m, nil
}

// auditProof is what the client's calls about logs and scores carry. A token without that
// right is shown all the same, so that the refusal is logged under its user's name.
func (c *Client) auditProof() delegation.Proof { return cmp.Or(c.mandate.audit, c.mandate.keys) }

// principalOf says for whom another gateway reads this one's log.
func (c *Client) principalOf(ctx context.Context, gateway pki.Name, id delegation.ID) (cluster.Principal, error) {
	if err := c.catchUp(ctx); err != nil {
		return cluster.Principal{}, err
	}
	return c.view.ActingFor(gateway, id)
}

// refreshes lets the callers of catchUp share them.
type refreshes struct {
	unknown          atomic.Int32 // tokens that wait
	turn             chan struct{}
	tried, succeeded time.Time // when the last began
}

// catchUp returns once the ledger has been refreshed since it was called.
func (c *Client) catchUp(ctx context.Context) error {
	ctx, cancel := patient(ctx)
	defer cancel()
	r, asked := c.refreshes, time.Now()
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-ctx.Done():
		return fault.Unavailable.Errorf("no peer has said whether the token is known: %w", ctx.Err())
	}
	if r.succeeded.After(asked) {
		return nil
	}
	// Others wait for this refresh, so its caller cannot call it off.
	ctx = context.WithoutCancel(ctx)
	fanout.Sleep(ctx, catchUpPause-time.Since(r.tried))
	r.tried = time.Now()
	err := c.onCluster(ctx, func(context.Context) error {
		r.succeeded = r.tried
		return nil
	})
	if errors.Is(err, fault.Denied) {
		return fault.Denied.Errorf("%w: %w", delegation.ErrGatewayRefused, err).WithRetryAfter(fault.RetryAfter(err))
	}
	return err
}

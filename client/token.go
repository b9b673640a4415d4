package client

import (
	"context"
	"encoding/hex"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Delegation is what a user lets a gateway do in the user's name. It only narrows: the
// gateway may do no more than the user may at that moment.
type Delegation struct {
	Gateway string
	Prefix  string
	// Rights are "read", which is also to list and watch; "write", which is also to
	// delete; and "grant", which is to change the lists of the user's own keys.
	Rights  []string
	Expires time.Time
}

// Token describes a delegation that has been made. It is no secret.
type Token struct {
	ID string
	Delegation
	Created time.Time
}

// CreateToken puts a delegation in the ledger, and returns the secret that the gateway
// needs to use it. Nothing keeps a copy.
func (c *Client) CreateToken(ctx context.Context, wanted Delegation) (secret string, _ Token, err error) {
	token := delegation.NewToken()
	d := delegation.Delegation{ID: token.Proof().ID(), Created: time.Now(), Expires: wanted.Expires}
	if d.Gateway, err = pki.ParseName(wanted.Gateway); err != nil {
		return "", Token{}, err
	}
	if d.Prefix, err = acl.ParsePrefix(wanted.Prefix); err != nil {
		return "", Token{}, err
	}
	if d.Rights, err = delegation.ParseRights(wanted.Rights); err != nil {
		return "", Token{}, err
	}
	if d.Expires.Sub(d.Created) < time.Millisecond || d.Expires.Year() > 9999 {
		return "", Token{}, fault.Invalid.Errorf("a token must expire in the future")
	}
	err = c.onCluster(ctx, func(ctx context.Context) error {
		return c.legislate(ctx, func(state *ledger.State) (*wire.Entry, error) {
			if made := state.Delegation(d.ID); made != nil && made.User == c.view.Name() {
				return nil, nil
			}
			return state.Delegate(c.view.Self(), d)
		})
	})
	if err != nil {
		return "", Token{}, err
	}
	return token.Encode(), tokenOf(&d), nil
}

// legislate makes a change that decides calls, and gives every peer a moment to hear of it.
func (c *Client) legislate(ctx context.Context, goal func(*ledger.State) (*wire.Entry, error)) error {
	err := c.submit(ctx, goal)
	if err == nil {
		c.view.Spread(ctx)
	}
	return err
}

func tokenOf(d *delegation.Delegation) Token {
	return Token{d.ID.String(), Delegation{string(d.Gateway), string(d.Prefix), d.Rights.Names(), d.Expires}, d.Created}
}

// Tokens returns the caller's delegations that are in force, oldest first.
func (c *Client) Tokens(ctx context.Context) (tokens []Token, _ error) {
	err := c.onCluster(ctx, func(context.Context) error {
		for _, d := range c.view.State().Delegations(c.view.Name()) {
			if _, lapsed := c.view.ActingFor(d.Gateway, d.ID); lapsed == nil {
				tokens = append(tokens, tokenOf(d))
			}
		}
		return nil
	})
	return tokens, err
}

// RevokeToken ends one of the caller's delegations, given its id or its secret. What the
// gateway has written under it stays.
func (c *Client) RevokeToken(ctx context.Context, idOrSecret string) error {
	raw, errHex := hex.DecodeString(idOrSecret)
	id, whole := delegation.IDOf(raw)
	if token, err := delegation.ParseToken(idOrSecret); err == nil {
		id = token.Proof().ID()
	} else if errHex != nil || !whole {
		return fault.Invalid.Errorf("that is neither a token nor the id of one").WithHint("peer token list shows the ids")
	}
	return c.onCluster(ctx, func(ctx context.Context) error {
		existed := c.view.State().Delegation(id) != nil
		return c.legislate(ctx, func(state *ledger.State) (*wire.Entry, error) {
			if existed && state.Delegation(id) == nil {
				return nil, nil
			}
			return state.Withdraw(c.view.Self(), id)
		})
	})
}

// As returns a gateway's client as it acts under a token. Its calls about keys have the
// user's rights, as far as the token goes, and are logged under both names. It shares c's
// sessions, needs no closing, and ends when c does. It cannot open sealed values.
func (c *Client) As(ctx context.Context, secret string) (*Client, error) {
	user, proof, err := c.redeem(ctx, secret)
	if err := c.logToken(user, err); err != nil {
		return nil, err
	}
	acting := *c
	acting.quorum, acting.close = c.quorum.For(record.Agency{User: user.Name, Proof: proof}), func() error { return nil }
	return &acting, nil
}

func (c *Client) redeem(ctx context.Context, secret string) (user cluster.Principal, proof delegation.Proof, _ error) {
	token, err := delegation.ParseToken(secret)
	if err != nil {
		return user, proof, err
	}
	if proof = token.Proof(); c.view.State().Delegation(proof.ID()) == nil {
		if err := c.onCluster(ctx, func(context.Context) error { return nil }); err != nil {
			return user, proof, err
		}
	}
	user, err = c.view.ActingFor(c.view.Name(), proof.ID())
	return user, proof, err
}

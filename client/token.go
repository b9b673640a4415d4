package client

import (
	"cmp"
	"context"
	"encoding/hex"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Each takes a ledger entry or two.
const maxGateways = 16

// Delegation is what a user lets a gateway do in the user's name. It only narrows: the
// gateway may do no more than the user may at that moment.
type Delegation struct {
	Gateway string
	Prefix  string // not needed for "audit" alone
	// Rights are "read", which is also to list and watch; "write", which is also to
	// delete; "grant", which is to change the lists of the user's own keys; and "audit",
	// which is to search the audit trail and see reputation.
	Rights  []string
	Expires time.Time
	// Others are further gateways that take the same token, as behind one load balancer.
	Others []string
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
	parts, err := c.split(token, wanted)
	if err != nil {
		return "", Token{}, err
	}
	err = c.onCluster(ctx, func(ctx context.Context) error {
		// The ledger checks this too, but only once the gateways before have their entries.
		for _, d := range parts {
			if identity, _ := c.view.State().Identity(d.Gateway); len(wanted.Others) > 0 && identity.Role != pki.Gateway {
				return fault.Invalid.Errorf("%q is not an enrolled gateway", d.Gateway)
			}
		}
		return c.legislateEach(ctx, parts, func(state *ledger.State, d *delegation.Delegation) (*wire.Entry, error) {
			if made := state.Delegation(d.ID); made != nil && made.User == c.view.Name() {
				return nil, nil
			}
			return state.Delegate(c.view.Self(), *d)
		})
	})
	if err != nil {
		return "", Token{}, err
	}
	return token.Encode(), tokenOf(parts), nil
}

// split returns a token's entries in the ledger. A gateway that has seen its entry for keys
// has also seen that for auditing, which comes first.
func (c *Client) split(token delegation.Token, wanted Delegation) (parts []*delegation.Delegation, err error) {
	forKeys := slices.DeleteFunc(slices.Clone(wanted.Rights), func(right string) bool { return right == delegation.AuditRight })
	audits := len(forKeys) < len(wanted.Rights)
	keys := delegation.Delegation{User: c.view.Name(), Created: c.tokenClock.Next(), Expires: wanted.Expires}
	if len(forKeys) > 0 || !audits {
		var errPrefix error
		keys.Prefix, errPrefix = acl.ParsePrefix(wanted.Prefix)
		if keys.Rights, err = delegation.ParseRights(forKeys); err != nil || errPrefix != nil {
			return nil, cmp.Or(err, errPrefix)
		}
	}
	switch {
	case keys.Audits():
		return nil, fault.Invalid.Errorf("the prefix %q is reserved for the right audit", keys.Prefix)
	case keys.Expires.Sub(keys.Created) < time.Millisecond || keys.Expires.Year() > 9999:
		return nil, fault.Invalid.Errorf("a token must expire in the future")
	case len(wanted.Others) >= maxGateways:
		return nil, fault.Invalid.Errorf("a token is for up to %d gateways", maxGateways)
	}
	gateways := append([]string{wanted.Gateway}, wanted.Others...)
	for i, name := range gateways {
		if slices.Index(gateways, name) < i {
			continue
		}
		if keys.Gateway, err = pki.ParseName(name); err != nil {
			return nil, err
		}
		if keys.ID = token.ForKeys(keys.Gateway).ID(); i == 0 {
			keys.ID = token.Proof().ID()
		}
		if audits {
			parts = append(parts, keys.ForAudit(token))
		}
		if keys.Rights != 0 {
			parts = append(parts, new(keys))
		}
	}
	return parts, nil
}

// legislate makes changes that decide calls, and gives every peer a moment to hear of them.
func (c *Client) legislate(ctx context.Context, goals ...func(*ledger.State) (*wire.Entry, error)) error {
	for _, goal := range goals {
		if err := c.submit(ctx, goal); err != nil {
			return err
		}
	}
	c.view.Spread(ctx)
	return nil
}

func (c *Client) legislateEach(ctx context.Context, parts []*delegation.Delegation, goal func(*ledger.State, *delegation.Delegation) (*wire.Entry, error)) error {
	var goals []func(*ledger.State) (*wire.Entry, error)
	for _, part := range parts {
		goals = append(goals, func(state *ledger.State) (*wire.Entry, error) { return goal(state, part) })
	}
	return c.legislate(ctx, goals...)
}

func tokenOf(parts []*delegation.Delegation) Token {
	first := parts[0]
	t := Token{ID: first.ID.String(), Delegation: Delegation{Gateway: string(first.Gateway), Expires: first.Expires}, Created: first.Created}
	if i := slices.IndexFunc(parts, func(d *delegation.Delegation) bool { return !d.Audits() }); i >= 0 {
		t.ID, t.Prefix, t.Rights = parts[i].ID.String(), string(parts[i].Prefix), parts[i].Rights.Names()
	}
	if slices.ContainsFunc(parts, (*delegation.Delegation).Audits) {
		t.Rights = append(t.Rights, delegation.AuditRight)
	}
	for _, part := range parts {
		if name := string(part.Gateway); name != t.Gateway && !slices.Contains(t.Others, name) {
			t.Others = append(t.Others, name)
		}
	}
	return t
}

// Tokens returns the caller's delegations that are in force, oldest first.
func (c *Client) Tokens(ctx context.Context) (tokens []Token, _ error) {
	err := c.onCluster(ctx, func(context.Context) error {
		for _, parts := range delegation.ByToken(c.view.State().Delegations(c.view.Name())) {
			if _, lapsed := c.view.ActingFor(parts[0].Gateway, parts[0].ID); lapsed == nil {
				tokens = append(tokens, tokenOf(parts))
			}
		}
		return nil
	})
	return tokens, err
}

// RevokeToken ends one of the caller's delegations at all its gateways, given its id or its
// secret. What they have written under it stays.
func (c *Client) RevokeToken(ctx context.Context, idOrSecret string) error {
	raw, errHex := hex.DecodeString(idOrSecret)
	id, whole := delegation.IDOf(raw)
	token, errToken := delegation.ParseToken(idOrSecret)
	if errToken == nil {
		id = token.Proof().ID()
	} else if errHex != nil || !whole {
		return fault.Invalid.Errorf("that is neither a token nor the id of one").WithHint("peer token list shows the ids")
	}
	isMeant := func(d *delegation.Delegation) bool {
		return d.ID == id || errToken == nil && (d.ID == token.ForKeys(d.Gateway).ID() || d.ID == token.ForAudit(d.Gateway).ID())
	}
	return c.onCluster(ctx, func(ctx context.Context) error {
		for _, parts := range delegation.ByToken(c.view.State().Delegations(c.view.Name())) {
			if i := slices.IndexFunc(parts, isMeant); i >= 0 {
				// The one that was named goes last, so that a revocation that is cut short can be repeated.
				parts[i], parts[len(parts)-1] = parts[len(parts)-1], parts[i]
				return c.legislateEach(ctx, parts, c.withdrawal)
			}
		}
		return fault.NotFound.Errorf("%s has no token %s", c.view.Name(), id)
	})
}

func (c *Client) withdrawal(state *ledger.State, d *delegation.Delegation) (*wire.Entry, error) {
	if state.Delegation(d.ID) == nil {
		return nil, nil
	}
	return state.Withdraw(c.view.Self(), d.ID)
}

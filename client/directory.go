package client

import (
	"context"

	"example.com/orthant/acl"
	"example.com/orthant/pki"
)

// User is an enrolled identity that is neither a peer nor a gateway.
type User struct {
	Name   string
	Role   pki.Role
	Groups []string
}

// Users returns those who are not revoked, by name.
func (c *Client) Users(ctx context.Context) (users []User, _ error) {
	if err := c.consultLedger(ctx); err != nil {
		return nil, err
	}
	for identity := range c.view.State().Identities() {
		if identity.Role != pki.Peer && identity.Role != pki.Gateway && !c.view.Revokes(identity.Key) {
			users = append(users, User{string(identity.Name), identity.Role, nameStrings(identity.Groups)})
		}
	}
	return users, nil
}

// Share is a prefix grant, and what it gives the caller.
type Share struct {
	PrefixGrant
	Reads, Writes bool // both, for the owner
}

// Shares returns the prefix grants that the caller has made or is admitted by, in byte order.
// A policy may still refuse what they give.
func (c *Client) Shares(ctx context.Context) (shares []Share, _ error) {
	if err := c.consultLedger(ctx); err != nil {
		return nil, err
	}
	caller := c.view.Self().Identity()
	if c.mandate.user.Name != "" {
		caller = c.mandate.user
	}
	for grant := range c.view.State().AllGrants() {
		owns := grant.Prefix.Owner() == caller.Name
		reads, writes := owns || acl.Admits(grant.List.Readers, caller), owns || acl.Admits(grant.List.Writers, caller)
		if reads || writes {
			shares = append(shares, Share{PrefixGrant{string(grant.Prefix), accessOf(grant.List)}, reads, writes})
		}
	}
	return shares, nil
}

// consultLedger is refresh as an operation of its own.
func (c *Client) consultLedger(ctx context.Context) error {
	end, err := c.begin()
	if err != nil {
		return err
	}
	defer end()
	return c.refresh(ctx)
}

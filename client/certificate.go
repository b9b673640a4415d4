package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/pki"
)

// Renew has the CA certify the keys in dir again now, and returns when the new certificate
// expires. It needs no cluster. One that has expired is renewed only after "ca readmit".
func Renew(ctx context.Context, dir, passphrase string) (expires time.Time, _ error) {
	self, err := pki.LoadIssued(dir, passphrase)
	if err != nil {
		return expires, err
	}
	keeper, err := enroll.Keep(dir, self)
	if err == nil {
		err = keeper.Renew(ctx)
	}
	if err != nil {
		return expires, err
	}
	return keeper.Self().Identity().Expires, nil
}

// Credential returns the client's own, as it is now. It may have expired or been revoked.
func (c *Client) Credential() *pki.Credential { return c.keeper.Self() }

// ServerCertificate has the CA certify a gateway's HTTPS server, for the hosts that "ca token" was
// given. Call it again well within half the certificate's life. If the CA does not answer, it
// returns with the error the last certificate, which the directory keeps, or nil if that has expired.
func (c *Client) ServerCertificate(ctx context.Context) (*tls.Certificate, error) {
	end, err := c.begin()
	if err != nil {
		return nil, err
	}
	defer end()
	return c.keeper.ServerCertificate(ctx)
}

// PushCRL hands the peers what "ca crl" has printed, for when they cannot reach the CA. Any
// identity may, since the CA has signed it. It returns the peers that it could not reach,
// which get it from the others, and fails if it reaches none. An older list than the one in
// force is [ErrConflict].
func (c *Client) PushCRL(ctx context.Context, text string) (missed []string, _ error) {
	end, err := c.begin()
	if err != nil {
		return nil, err
	}
	defer end()
	offered, err := c.view.Self().Trust().Inspect(text)
	if err != nil {
		return nil, fmt.Errorf("the revocation list: %w", err)
	}
	// It would end this client's sessions before any peer had it.
	switch _, err := offered.Verify(c.view.Self().Chain(), time.Now()); {
	case errors.Is(err, pki.ErrRevoked):
		return nil, fault.Denied.Errorf("the list revokes %s itself", c.view.Name()).WithHint("push it with another --dir")
	case err != nil:
		return nil, fault.Denied.Errorf("the list would shut out %s itself: %w", c.view.Name(), err).WithHint("renew it and the peers first")
	}
	if err := c.keeper.Learn(ctx, text); err != nil && !errors.Is(err, pki.ErrOutdated) {
		return nil, fmt.Errorf("the revocation list: %w", err)
	}
	results, err := c.probe(ctx, (*ledger.State).Linked)
	if err != nil {
		return nil, err
	}
	edition := uint64(offered.Bulletin().Edition)
	if c.view.Edition() > edition {
		return nil, fault.Conflict.Errorf("list %d is older than list %d, which stays in force", edition, c.view.Edition())
	}
	// A probe hands the list over and does not say how that went.
	for peer, result := range results {
		if identity, _ := c.view.State().Identity(peer); !c.view.Revokes(identity.Key) && (result.err != nil || c.view.Level(ctx, peer, result.edition) != nil) {
			missed = append(missed, string(peer))
		}
	}
	if len(missed) == len(results) {
		return nil, fault.Unavailable.Errorf("no peer has taken the list")
	}
	slices.Sort(missed)
	return missed, nil
}

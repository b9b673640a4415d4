package client

import (
	"context"
	"errors"
	"net/netip"
	"path/filepath"

	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/inbox"
	"example.com/orthant/internal/loghost"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// AuditLog returns the gateway's own log, or nil unless [Config.AuditLog] is set. The client
// records there each token that [Client.As] is shown, once a minute, and closes it.
func (c *Client) AuditLog() *audit.Log {
	if c.trail == nil {
		return nil
	}
	return c.trail.Log
}

// openTrail has the endpoint answer auditors and witnesses. It returns nil unless config asks for a log.
func openTrail(config Config, endpoint *transport.Config) (*loghost.Host, error) {
	if !config.AuditLog {
		return nil, nil
	}
	if self := endpoint.Credential.Identity(); self.Role != pki.Gateway {
		return nil, fault.Invalid.Errorf("%s has the role %s, and only a gateway's client keeps an audit log", self.Name, self.Role)
	}
	host, err := loghost.Open(filepath.Join(config.Dir, "audit"), endpoint.Credential)
	if err == nil {
		endpoint.Handler, endpoint.Refused = host.Answer, host.Stranger
	}
	return host, err
}

func closeTrail(trail *loghost.Host) error {
	if trail == nil {
		return nil
	}
	return trail.Close()
}

// logToken fails if the token has, or if the log cannot say that it was taken.
func (c *Client) logToken(ctx context.Context, given mandate, refusal error) error {
	remote, _ := netip.ParseAddrPort(inbox.Remote(ctx)) // zero if the caller has not said
	switch {
	case c.trail == nil || refusal != nil && !errors.Is(refusal, fault.Denied):
	case refusal != nil:
		// Anyone can make up tokens, so those count as strangers do.
		c.trail.Stranger(remote, refusal)
	default:
		token := tokenOf(given.parts)
		return c.trail.Sparingly(token.ID+" "+remote.Addr().String(), audit.Event{
			Action: "delegate", Subject: given.user.Name, Gateway: c.view.Name(), Key: token.Prefix,
			Outcome: audit.Allow, Reason: "token " + token.ID, Remote: inbox.Remote(ctx),
		})
	}
	return refusal
}

package node

import (
	"context"
	"fmt"
	"time"

	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// Credential returns the peer's own, as it has been renewed.
func (n *Node) Credential() *pki.Credential { return n.keeper.Self() }

// watchCredential logs renewals and bulletins until ctx ends, or fails once the peer is revoked.
func (n *Node) watchCredential(ctx context.Context) error {
	note := func(action, reason string) {
		_ = n.guard.Audit.Append(audit.Event{Action: action, Subject: n.view.Name(), Outcome: audit.Allow, Reason: reason}) // a log that cannot take it records the gap
	}
	for last := n.config.Credential; ; {
		self, outdated := n.keeper.Watch()
		trust := self.Trust()
		if edition := trust.Bulletin().Edition; edition != last.Trust().Bulletin().Edition {
			n.log.Info("revocation list is in force", "number", uint64(edition), "revoked_keys", len(trust.RevokedKeys()), "rotations", trust.Rotations())
			note("crl", fmt.Sprintf("list %d is in force: %d keys revoked, %d rotations", edition, len(trust.RevokedKeys()), trust.Rotations()))
		}
		if string(self.Chain()[0]) != string(last.Chain()[0]) {
			note("renew", "valid until "+self.Identity().Expires.UTC().Format(time.RFC3339))
		}
		if last = self; trust.Revokes(self.Identity().Key.ID()) {
			return pki.Revoked(n.view.Name())
		}
		select {
		case <-outdated:
		case <-ctx.Done():
			return nil
		}
	}
}

func (n *Node) swapBulletins(lane transport.Lane) func(context.Context, guard.Caller, *wire.Bulletin) (*wire.Bulletin, error) {
	return func(ctx context.Context, caller guard.Caller, said *wire.Bulletin) (*wire.Bulletin, error) {
		if _, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Submit}); err != nil {
			return nil, err
		}
		return n.view.AnswerBulletin(ctx, caller.Name, lane, said)
	}
}

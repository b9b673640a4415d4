package delegation

import (
	"slices"
	"sync"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/pki"
)

// A token has a delegation for each of its gateways, and one more each for the right to audit. These
// parts are ordinary entries, since a new kind would stop every earlier release from reading the ledger.

// AuditRight names the right to search the audit trail and see reputation.
const AuditRight = "audit"

// ForKeys returns the proof for a token's gateway other than its first, whose is [Token.Proof].
func (t Token) ForKeys(gateway pki.Name) Proof {
	return hash("orthant/1/delegation proof for keys", slices.Concat(t[:], []byte(gateway)))
}

// ForAudit returns the proof of a gateway's right to audit.
func (t Token) ForAudit(gateway pki.Name) Proof {
	return hash("orthant/1/delegation proof for audit", slices.Concat(t[:], []byte(gateway)))
}

func auditPrefix(user pki.Name) acl.Prefix { return acl.Prefix(user + "/.orthant/audit") }

// ForAudit returns the part of token that gives d's gateway the right to audit.
func (d Delegation) ForAudit(token Token) *Delegation {
	d.ID, d.Prefix, d.Rights = token.ForAudit(d.Gateway).ID(), auditPrefix(d.User), Read
	return &d
}

// Audits reports whether d is such a part.
func (d *Delegation) Audits() bool { return d.Rights == Read && d.Prefix == auditPrefix(d.User) }

// ByToken groups one user's delegations, and keeps their order. The parts of a token have its times.
func ByToken(all []*Delegation) (tokens [][]*Delegation) {
	places := map[[2]int64]int{}
	for _, d := range all {
		times := [2]int64{d.Created.UnixMicro(), d.Expires.UnixMicro()}
		if _, known := places[times]; !known {
			places[times], tokens = len(tokens), append(tokens, nil)
		}
		tokens[places[times]] = append(tokens[places[times]], d)
	}
	return tokens
}

// Clock gives tokens times that differ, so that [ByToken] can tell them apart. The zero value
// is ready, and safe for concurrent use.
type Clock struct {
	mu   sync.Mutex
	last int64
}

// Next returns the time for a new token.
func (c *Clock) Next() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.last = max(c.last+1, time.Now().UnixMicro())
	return time.UnixMicro(c.last)
}

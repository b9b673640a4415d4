package authority

import (
	"context"
	"fmt"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/inbox"
	"example.com/orthant/pki"
)

const logKeyFile = "audit-keyset.json"

// note puts a change in the audit trail. It comes first: a crash may leave an event without
// its change, but never a change without its event.
func (a *Authority) note(ctx context.Context, action string, subject pki.Name, reason string) error {
	return inbox.Post(ctx, a.dir, audit.Event{Action: action, Subject: subject, Outcome: audit.Allow, Reason: reason})
}

func (i Invitation) describe() string {
	text := "as " + string(i.Role)
	if len(i.Groups) > 0 {
		text += fmt.Sprint(" in ", i.Groups)
	}
	if len(i.Hosts) > 0 {
		text += fmt.Sprint(" for ", i.Hosts)
	}
	if i.Replace {
		text += ", in place of its present key"
	}
	return text
}

// LogKey returns the keys that sign the CA's audit log, and a chain that says so. It makes
// them at first use. They outlast rotations, and are of no use for anything else.
func (a *Authority) LogKey(ctx context.Context, now time.Time) (*pki.Keyset, [][]byte, error) {
	e, unlock, err := a.lockToSign(ctx)
	if err != nil {
		return nil, nil, err
	}
	defer unlock()
	var keys *pki.Keyset
	if exists(a.path(logKeyFile)) {
		keys, err = pki.ReadKeyset(a.path(logKeyFile), a.passphrase)
	} else if keys, err = pki.NewKeyset(); err == nil {
		err = keys.Create(a.path(logKeyFile), a.protection())
	}
	if err != nil {
		return nil, nil, err
	}
	leaf, err := logProfile(e.trust.Cluster()).signOwn(keys.Signer(), e.issuer(), e.key, now)
	if err != nil {
		return nil, nil, err
	}
	return keys, e.chain(leaf, 0), nil
}

func logProfile(cluster pki.Name) profile {
	p := serverProfile(cluster, "")
	p.subject.CN, p.altNames, p.usages, p.lifetime = "orthant ca log", []string{checkpoint.CAURI(cluster)}, []string{"digital signature", "timestamping"}, issuerLifetime
	return p
}

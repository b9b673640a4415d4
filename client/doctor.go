package client

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/pki"
)

const (
	// A rotation takes planning, and the root's key may be in a safe.
	caNotice = 180 * 24 * time.Hour
	// Expiry, leases and searches go by clocks, and certificates allow for five minutes.
	tolerableSkew = 5 * time.Second
)

// Level says how a check has gone.
type Level string

// The levels.
const (
	Fine    Level = "ok"
	Warning Level = "warning"
	Failure Level = "failure"
)

// Check is one finding of [Doctor].
type Check struct {
	Name   string // such as "certificate", "clock" or "peer"; later releases may add names
	Level  Level
	Detail string
	Hint   string // a likely fix, unless all is fine
}

func failed(name string, err error) Check { return Check{name, Failure, err.Error(), fault.Hint(err)} }

func stamp(at time.Time) string { return at.UTC().Format(time.RFC3339) }

// Doctor checks an identity's certificates and clock, the CA and the peers. It goes on as
// far as it can, and fails only if the directory cannot be read.
func Doctor(ctx context.Context, config Config) ([]Check, error) {
	self, err := pki.LoadIssued(config.Dir, config.Passphrase)
	if err = cmp.Or(config.check(), err); err != nil {
		return nil, abandon(config, err)
	}
	c, err := Open(ctx, config)
	if err != nil {
		checks := ownChecks(self, time.Now())
		if checks[0].Level == Failure {
			checks[0] = failed("certificate", err) // which also says why it was not renewed
			return checks, nil
		}
		return append(checks, failed("cluster", err)), nil
	}
	defer c.Close()
	others := c.checkCA(ctx)
	results, err := c.probe(ctx, (*ledger.State).Linked)
	if err != nil {
		others = append(others, failed("cluster", err))
	}
	return slices.Concat(c.certificateChecks(results, time.Now()), others, peerChecks(results)), nil
}

func (c *Client) certificateChecks(results probes, now time.Time) []Check {
	checks := ownChecks(c.view.Self(), now)
	for _, peer := range slices.Sorted(maps.Keys(results)) {
		if vitals := results[peer].vitals; vitals.GetExpiresMicros() != 0 && peer != c.view.Name() {
			if check := lifeCheck(peer, time.UnixMicro(vitals.GetIssuedMicros()), time.UnixMicro(vitals.GetExpiresMicros()), now); check.Level != Fine {
				checks = append(checks, check)
			}
		}
	}
	return checks
}

func ownChecks(self *pki.Credential, now time.Time) []Check {
	id := self.Identity()
	own := lifeCheck(id.Name, id.Issued, id.Expires, now)
	if err := self.Check(now); err != nil {
		own = failed("certificate", err)
	} else if id.Superseded {
		own = Check{"certificate", Warning, fmt.Sprintf("the certificate of %s is from a former issuer, and is refused from %s", id.Name, stamp(id.Expires)), "run peer renew"}
	}
	return []Check{
		own,
		caCheck("issuer", self.IssuerExpires(), now, "run ca rotate"),
		caCheck("root", self.Trust().Root().NotAfter, now, "run ca rotate --root"),
	}
}

// lifeCheck warns in the last quarter of a life, by when a renewal has been failing for a while.
func lifeCheck(name pki.Name, issued, expires, now time.Time) Check {
	check := Check{Name: "certificate", Level: Fine, Detail: fmt.Sprintf("the certificate of %s expires at %s", name, stamp(expires))}
	if expires.Sub(now) < expires.Sub(issued)/4 {
		check.Level, check.Detail, check.Hint = Warning, check.Detail+", and its renewal is overdue", "check that ca serve runs, and that "+string(name)+" reaches it"
	}
	return check
}

func caCheck(part string, expires, now time.Time, fix string) Check {
	check := Check{Name: part, Level: Fine, Detail: fmt.Sprintf("the ca's %s expires at %s", part, stamp(expires))}
	if expires.Sub(now) < caNotice {
		check.Level, check.Hint = Warning, fix
	}
	return check
}

// reading is another machine's clock, as it was at some time between two of this one.
type reading struct{ asked, answered, theirs time.Time }

// skew returns a warning if the clocks must differ, however slow the call was.
func (r reading) skew(who string) (Check, bool) {
	skewed := r.theirs.Before(r.asked.Add(-tolerableSkew)) || r.theirs.After(r.answered.Add(tolerableSkew))
	detail := fmt.Sprintf("clock skew: it is %s here, and %s at %s", stamp(r.answered), stamp(r.theirs), who)
	return Check{"clock", Warning, detail, "run NTP on both"}, skewed
}

// checkCA only warns, since the cluster works without its CA until certificates expire.
func (c *Client) checkCA(ctx context.Context) []Check {
	if c.keeper.CA() == nil {
		return []Check{{"ca", Warning, "no ca is known, so nothing renews the certificate", "renew by hand, with peer renew --request"}}
	}
	asked := time.Now()
	news, err := c.view.AskCA(ctx)
	if err != nil {
		return []Check{{"ca", Warning, err.Error(), fault.Hint(err)}}
	}
	checks := []Check{{Name: "ca", Level: Fine, Detail: fmt.Sprintf("the ca answers, and has revoked %d keys", len(c.view.Self().Trust().RevokedKeys()))}}
	if check, skewed := (reading{asked, time.Now(), time.UnixMicro(news.GetTimeMicros())}).skew("the ca"); skewed {
		checks = append(checks, check)
	}
	return checks
}

func peerChecks(results probes) (checks []Check) {
	for _, peer := range slices.Sorted(maps.Keys(results)) {
		if err := results[peer].err; err != nil {
			checks = append(checks, Check{"peer", Warning, err.Error(), fault.Hint(err)})
		} else if check, skewed := results[peer].clock.skew(string(peer)); skewed {
			checks = append(checks, check)
		}
	}
	if len(checks) == 0 && len(results) > 0 {
		return []Check{{Name: "peer", Level: Fine, Detail: fmt.Sprintf("all %d peers answer, and their clocks agree with this one", len(results))}}
	}
	return checks
}

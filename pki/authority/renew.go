package authority

import (
	"cmp"
	"context"
	"crypto/x509"
	"slices"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Renew certifies again the key of a chain, whose holder the caller has authenticated. The
// new certificate says what the old one did, for as long again. An identity whose last
// certificate has expired needs [Authority.Readmit] first.
func (a *Authority) Renew(ctx context.Context, chain [][]byte, request []byte, now time.Time) (Enrolment, error) {
	key, err := keyIn(request)
	if err != nil {
		return Enrolment{}, err
	}
	e, unlock, err := a.lockToSign(ctx)
	if err != nil {
		return Enrolment{}, err
	}
	defer unlock()
	caller, err := e.trust.VerifyIssued(chain)
	if err != nil {
		return Enrolment{}, err
	}
	if e.trust.Revokes(caller.Key.ID()) {
		return Enrolment{}, pki.Revoked(caller.Name)
	}
	holder, err := a.readIdentity(caller.Name)
	if err != nil {
		return Enrolment{}, err
	}
	if holder == nil || holder.Key != caller.Key || key != caller.Key {
		return Enrolment{}, fault.Denied.Errorf("the ca does not have this key for %s", caller.Name)
	}
	if holder.Recalled {
		return Enrolment{}, fault.Denied.Errorf("the ca has no record of enrolling %s", holder.Name).WithHint(readmitHint(holder.Name))
	}
	// A CA that was restored from a backup may not know of the chain.
	_, errChain := e.trust.Verify(chain, now)
	if end := holder.leaf().NotAfter; errChain != nil && now.After(end) && now.After(holder.stored.ReadmitUntil) {
		return Enrolment{}, fault.Denied.Errorf("certificate of %s expired at %s, and it is %s at the ca", holder.Name, stamp(end), stamp(now)).
			WithHint(readmitHint(holder.Name))
	}
	return a.reissue(ctx, e, holder, request, now)
}

func readmitHint(name pki.Name) string {
	return "have the ca's operator run ca readmit " + string(name)
}

func (a *Authority) reissue(ctx context.Context, e *edition, holder *nameHolder, request []byte, now time.Time) (Enrolment, error) {
	if holder.Revoked {
		return Enrolment{}, pki.Revoked(holder.Name)
	}
	r := holder.stored
	ttl := cmp.Or(time.Duration(r.CertTTLMS)*time.Millisecond, holder.leaf().NotAfter.Sub(holder.Issued))
	r.Earlier = slices.DeleteFunc(holder.certificates(), func(c certificateRecord) bool { return now.After(c.Expires) })
	if len(r.Earlier) >= maxValid && !holder.Superseded && now.Before(holder.Issued.Add(ttl/2)) {
		return holder.Enrolment, nil
	}
	chain, err := e.certify(Invitation{Name: holder.Name, Role: holder.Role, Groups: holder.Groups, Zone: holder.Zone, CertTTL: ttl}, holder.Key, request, now)
	if err != nil {
		return Enrolment{}, err
	}
	r.Chain, r.CertTTLMS, r.ReadmitUntil, r.Recalled = chain, ttl.Milliseconds(), time.Time{}, false
	enrolment, err := a.enrolmentOf(holder.Name, r)
	if err != nil {
		return Enrolment{}, fault.Other.Errorf("issued an unusable certificate: %w", err)
	}
	if err := a.note(ctx, "renew", holder.Name, "valid until "+stamp(enrolment.Expires)); err != nil {
		return Enrolment{}, err
	}
	return enrolment, a.writeIdentity(holder.Name, r)
}

// Readmit lets identities renew once before until, though their certificates have expired.
// It changes nothing if one of them is revoked or not enrolled.
func (a *Authority) Readmit(ctx context.Context, names []pki.Name, until time.Time) error {
	_, unlock, err := a.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	holders := make([]*nameHolder, len(names))
	for i, name := range names {
		if holders[i], err = a.requireIdentity(name); err != nil {
			return err
		}
		if holders[i].Revoked {
			return pki.Revoked(name)
		}
	}
	for _, holder := range holders {
		if err := a.note(ctx, "readmit", holder.Name, "may renew until "+stamp(until)); err != nil {
			return err
		}
		holder.stored.ReadmitUntil, holder.stored.Recalled = until.UTC(), false
		if err := a.writeIdentity(holder.Name, holder.stored); err != nil {
			return err
		}
	}
	return nil
}

func (h *nameHolder) leaf() *x509.Certificate {
	leaf, _ := x509.ParseCertificate(h.Chain[0]) // it has been verified
	return leaf
}

// certificates returns the holder's newest, after those before it that were still valid then.
func (h *nameHolder) certificates() []certificateRecord {
	leaf := h.leaf()
	return append(slices.Clone(h.stored.Earlier), certificateRecord{leaf.SerialNumber.Bytes(), leaf.NotAfter})
}

package authority

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Invitation is what a token lets its holder become.
type Invitation struct {
	Name    pki.Name
	Role    pki.Role
	Groups  []pki.Name
	Zone    pki.Name      // for a peer only
	TTL     time.Duration // of the token; an hour if zero
	CertTTL time.Duration // of the certificate, from enrolment; 30 days if zero
	Replace bool          // give an enrolled name a new key, and revoke its old one then
	Hosts   []string      // that a gateway's HTTPS certificate names; loopback if empty
}

// OpenInvitation is an invitation whose token can still be used.
type OpenInvitation struct {
	Invitation
	Expires time.Time

	replaces []byte
}

// Invite returns a token for a name that is not enrolled, or whose key is to be replaced.
// The CA keeps only its hash. Of several tokens for one name, the first to be used wins.
func (a *Authority) Invite(invitation Invitation, now time.Time) (token string, err error) {
	e, err := a.present()
	if err != nil {
		return "", err
	}
	if err := invitation.complete(e, now); err != nil {
		return "", err
	}
	holder, err := a.readIdentity(invitation.Name)
	if err == nil {
		err = invitation.checkAgainst(holder)
	}
	if err != nil {
		return "", err
	}
	if err := a.note(context.Background(), "invite", invitation.Name, invitation.describe()+"; the token lasts until "+stamp(now.Add(invitation.TTL))); err != nil {
		return "", err
	}
	made := caproto.Token{Pin: caproto.PinOf(e.trust.Root().Raw), URL: a.URL()}
	rand.Read(made.Secret[:])
	err = writeRecord(a.recordPath(tokensDir, hashSecret(made.Secret[:])), tokenRecord{
		Version:   caproto.Version,
		Name:      invitation.Name,
		Role:      invitation.Role,
		Groups:    invitation.Groups,
		Zone:      invitation.Zone,
		Hosts:     invitation.Hosts,
		CertTTLMS: invitation.CertTTL.Milliseconds(),
		Created:   now.UTC(),
		Replaces:  holder.key(),
		Expires:   now.Add(invitation.TTL).UTC(),
	}, disk.Create)
	if err != nil {
		return "", err
	}
	return made.Encode(), nil
}

// complete fills in the defaults, and checks the result.
func (i *Invitation) complete(e *edition, now time.Time) (err error) {
	i.TTL, i.CertTTL = cmp.Or(i.TTL, defaultTokenTTL), cmp.Or(i.CertTTL, defaultCertTTL)
	i.Groups = slices.Compact(slices.Sorted(slices.Values(i.Groups)))
	if err := i.check(); err != nil {
		return err
	}
	if i.Hosts, err = parseHosts(i.Name, i.Role, i.Hosts); err != nil {
		return err
	}
	if end := e.issuer().NotAfter; now.Add(i.CertTTL).After(end) {
		return fault.Invalid.Errorf("the certificate would outlive its issuer, which expires at %s", stamp(end)).
			WithHint("give a shorter --cert-ttl, or run ca rotate")
	}
	return nil
}

// checkAgainst takes the present holder of the name, or nil.
func (i *Invitation) checkAgainst(holder *nameHolder) error {
	switch {
	case holder == nil && i.Replace:
		return fault.Invalid.Errorf("%s is not enrolled, and has no key to replace", i.Name)
	case holder == nil:
		return nil
	case !i.Replace:
		return fault.Invalid.Errorf("%s is already enrolled", i.Name).WithHint("names are unique; choose another, or give this one a new key with --replace")
	case holder.Role != i.Role:
		return fault.Invalid.Errorf("%s has the role %s, and a name keeps its role", i.Name, holder.Role)
	}
	return nil
}

func (i *Invitation) check() error {
	if _, err := pki.ParseName(string(i.Name)); err != nil {
		return err
	}
	if _, err := pki.ParseRole(string(i.Role)); err != nil {
		return err
	}
	for _, group := range i.Groups {
		if _, err := pki.ParseName(string(group)); err != nil {
			return fmt.Errorf("group: %w", err)
		}
	}
	if _, err := pki.ParseName(string(i.Zone)); err != nil && i.Zone != "" {
		return fmt.Errorf("zone: %w", err)
	}
	switch {
	case len(i.Groups) > maxGroups:
		return fault.Invalid.Errorf("%d groups are past the limit of %d", len(i.Groups), maxGroups)
	case i.Zone != "" && i.Role != pki.Peer:
		return fault.Invalid.Errorf("only a peer has a zone, and %s has the role %s", i.Name, i.Role)
	case i.TTL <= 0:
		return fault.Invalid.Errorf("a token's lifetime must be above zero")
	case i.CertTTL < time.Second:
		return fault.Invalid.Errorf("a certificate's lifetime must be at least 1s")
	}
	return nil
}

// Invitations returns those that are open at now, by name and then expiry.
func (a *Authority) Invitations(now time.Time) ([]OpenInvitation, error) {
	hashes, err := a.recordIDs(tokensDir)
	if err != nil {
		return nil, err
	}
	var open []OpenInvitation
	for _, hash := range hashes {
		invited, err := a.readToken(hash)
		if err != nil {
			return nil, err
		}
		if invited == nil || !now.Before(invited.Expires) {
			continue
		}
		holder, err := a.readIdentity(invited.Name)
		if err != nil {
			return nil, err
		}
		if bytes.Equal(holder.key(), invited.replaces) {
			open = append(open, *invited)
		}
	}
	slices.SortFunc(open, func(x, y OpenInvitation) int {
		return cmp.Or(cmp.Compare(x.Name, y.Name), x.Expires.Compare(y.Expires))
	})
	return open, nil
}

func (a *Authority) requireToken(hash string) (*OpenInvitation, error) {
	invited, err := a.readToken(hash)
	if invited == nil && err == nil {
		return nil, fault.Denied.Errorf("token is unknown to this ca").WithHint(askAgainHint)
	}
	return invited, err
}

// readToken returns nil for a token that this CA did not make.
func (a *Authority) readToken(hash string) (*OpenInvitation, error) {
	path := a.recordPath(tokensDir, hash)
	r, err := readRecord[tokenRecord](path)
	if r == nil {
		return nil, err
	}
	invitation := Invitation{
		Name:    r.Name,
		Role:    r.Role,
		Groups:  r.Groups,
		Zone:    r.Zone,
		Hosts:   r.Hosts,
		TTL:     r.Expires.Sub(r.Created),
		CertTTL: time.Duration(r.CertTTLMS) * time.Millisecond,
		Replace: r.Replaces != nil,
	}
	if err := invitation.check(); err != nil {
		return nil, fault.Other.Errorf("%s is damaged: %w", path, err)
	}
	return &OpenInvitation{Invitation: invitation, Expires: r.Expires, replaces: r.Replaces}, nil
}

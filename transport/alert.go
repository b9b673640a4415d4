package transport

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// TLS's alerts about a certificate. They carry no text.
const (
	alertBad     tls.AlertError = 42
	alertRevoked tls.AlertError = 44
	alertExpired tls.AlertError = 45 // or not valid yet
)

// withAlert has QUIC send the alert that fits a refusal, in place of the general one.
func withAlert(err error) error {
	switch {
	case errors.Is(err, pki.ErrRevoked):
		return fmt.Errorf("%w%.0w", err, alertRevoked)
	case errors.Is(err, pki.ErrUntimely):
		return fmt.Errorf("%w%.0w", err, alertExpired)
	}
	return err
}

// whyRefused works out what the other side had against this side's certificate. It
// returns nil for an alert about something else.
func (e *Endpoint) whyRefused(alert tls.AlertError) error {
	if !slices.Contains([]tls.AlertError{alertBad, alertRevoked, alertExpired}, alert) {
		return nil
	}
	self, now := e.self.Load(), time.Now()
	id := self.Identity()
	switch err := self.Check(now); {
	case alert == alertRevoked:
		return pki.Revoked(id.Name)
	case err != nil:
		return fault.Denied.Errorf("the other side refused %s: %w", id.Name, err)
	case alert == alertExpired:
		return fault.Denied.Errorf("the other side refused the certificate of %s, which is valid until %s, and it is %s here: its issuer has retired, or there is clock skew",
			id.Name, id.Expires.UTC().Format(time.RFC3339), now.UTC().Format(time.RFC3339)).WithHint("run peer renew, and peer doctor")
	}
	return fault.Denied.Errorf("the other side refused the certificate of %s: it is in another cluster, or its clock differs", id.Name).
		WithHint("compare root.crt and the time on both machines")
}

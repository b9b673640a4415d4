package replica

import (
	"context"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

func TestOneIdentityWaitsOnlyForItself(t *testing.T) {
	var all turns
	take := func(caller pki.Name) func() {
		release, err := all.take(t.Context(), caller)
		faulttest.Must(t, err)
		return release
	}
	first, second := take("alice"), take("alice")
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := all.take(ended, "alice")
	faulttest.Want(t, err, fault.Unavailable, "at once")
	take("bob")()
	first()
	take("alice")()
	if second(); len(all.lines) > 0 {
		t.Errorf("%d identities are still remembered", len(all.lines))
	}
}

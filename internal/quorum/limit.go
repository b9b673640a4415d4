package quorum

import (
	"context"
	"errors"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// final is a failure that is unavailability, and yet would be the same at the next try.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

func isFinal(err error) bool {
	_, is := errors.AsType[final](err)
	return is
}

// overQuota returns the failure of a round that an honest replica has refused for that, or nil.
func (t *tally) overQuota() error {
	r, found := t.common(func(r reply) bool { return r.is(wire.Verdict_VERDICT_OVER_QUOTA) })
	if !found {
		return nil
	}
	return final{fault.Unavailable.Errorf("%w: %s", fault.ErrNoSpace, r.reason()).WithHint("delete some keys, or have an admin run peer cluster set quota=SIZE")}
}

// retryAfter returns the longest wait that an honest replica has asked for.
func (t *tally) retryAfter() (longest time.Duration) {
	for _, r := range t.replies {
		wait := fault.RetryAfter(r.err)
		if wait > longest && t.attested(t.who(func(other reply) bool { return fault.RetryAfter(other.err) >= wait })) {
			longest = wait
		}
	}
	return longest
}

// complain does not hold up the operation.
func (o *Operation) complain(forger pki.Name) {
	view, key := o.view, o.key
	o.stragglers.Go(func() { view.Complain(context.Background(), forger, key) })
}

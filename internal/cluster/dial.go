package cluster

import (
	"context"
	"errors"
	"sync"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// Any peer can refuse a dial, and must not send callers to the CA all the time.
const inquiryPause = 5 * time.Second

// inquiry is the last time that a refusal had the view ask the CA.
type inquiry struct {
	mu    sync.Mutex // held while it does, so that all who were refused wait for the answer
	ended time.Time
}

// dial opens a direct session. One who was away during a rotation first hears of it by
// being refused, and so gets a new certificate and tries again.
func (v *View) dial(ctx context.Context, address string, want pki.Name) (*transport.Session, error) {
	self := v.Self()
	session, err := v.config.Endpoint.Session(ctx, address, want)
	if !errors.Is(err, fault.Denied) || v.config.Keeper == nil {
		return session, err
	}
	if v.inquire(ctx); v.Self() != self {
		session, err = v.config.Endpoint.Session(ctx, address, want)
	}
	// It is the other side that has yet to renew, and it will as soon as it hears.
	if errors.Is(err, pki.ErrRetired) && v.Self().Check(time.Now()) == nil {
		return nil, fault.Unavailable.Errorf("%w", err)
	}
	return session, err
}

func (v *View) inquire(ctx context.Context) {
	v.inquiry.mu.Lock()
	defer v.inquiry.mu.Unlock()
	if time.Since(v.inquiry.ended) < inquiryPause {
		return
	}
	asking, cancel := context.WithTimeout(ctx, 2*caPatience)
	defer cancel()
	if v.levelCA(asking, false) == nil && time.Now().After(v.Self().RenewAt()) {
		_ = v.config.Keeper.Renew(asking) // the refusal stands, and the keeper logs why
	}
	// A caller that has given up leaves the asking to the next.
	if ctx.Err() == nil {
		v.inquiry.ended = time.Now()
	}
}

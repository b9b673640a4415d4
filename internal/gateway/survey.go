package gateway

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/shape"
	"example.com/orthant/pki"
)

// The peers are called once a period, which also brings the ledger, their addresses and the
// revocation list. Requests for the status can make that as often as the pause allows.
const surveyPeriod, surveyPause = 5 * time.Second, 500 * time.Millisecond

// survey is the gateway's picture of the cluster, which all requests share.
type survey struct {
	last atomic.Pointer[finding] // nil until the first

	mu     sync.Mutex
	wanted chan struct{} // closed when a request waits
	done   chan struct{} // closed after the next
}

type finding struct {
	status client.Status
	err    error
	time   time.Time
}

// keepSurveying fails only if the gateway is revoked.
func (g *Gateway) keepSurveying(ctx context.Context) error {
	for ctx.Err() == nil {
		status, err := g.client.Status(ctx)
		if refusal := g.client.Credential().Check(time.Now()); errors.Is(refusal, pki.ErrRevoked) {
			return refusal
		}
		if former := g.survey.last.Load(); err != nil && ctx.Err() == nil && (former == nil || former.err == nil) {
			g.log.Warn("the cluster is out of reach", "error", err, "hint", fault.Hint(err))
		} else if err == nil && former != nil && former.err != nil {
			g.log.Info("the cluster is in reach again")
		}
		select {
		case <-g.survey.publish(&finding{status, err, time.Now()}):
		case <-time.After(surveyPeriod):
		case <-ctx.Done():
		}
	}
	return nil
}

// publish returns a channel that is closed when a newer finding is wanted.
func (s *survey) publish(found *finding) <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.last.Store(found); s.done != nil {
		close(s.done)
	}
	s.wanted, s.done = make(chan struct{}), nil
	return s.wanted
}

// fresh returns a finding that is no older than the pause.
func (s *survey) fresh(ctx context.Context) (client.Status, error) {
	select {
	case <-s.want():
		last := s.last.Load()
		return last.status, last.err
	case <-ctx.Done():
		return client.Status{}, ctx.Err()
	}
}

func (s *survey) want() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := s.last.Load(); last != nil && time.Since(last.time) < surveyPause {
		over := make(chan struct{})
		close(over)
		return over
	}
	if s.done == nil {
		if s.done = make(chan struct{}); s.wanted != nil {
			close(s.wanted)
		}
	}
	return s.done
}

func (s *survey) peersUp() (up int) {
	if last := s.last.Load(); last != nil {
		for _, peer := range last.status.Peers {
			if peer.State == client.Up || peer.State == client.Leaving {
				up++
			}
		}
	}
	return up
}

// Ready fails unless a load balancer should send requests here. Its error names no peer.
func (g *Gateway) Ready() error {
	last := g.survey.last.Load()
	switch err := g.client.Credential().Check(time.Now()); {
	case g.stopping.Err() != nil:
		return fault.Unavailable.Errorf("the gateway is stopping")
	case err != nil:
		return err
	case time.Now().After(g.certificate.Load().Leaf.NotAfter):
		return fault.Unavailable.Errorf("the https certificate has expired")
	case g.client.AuditLog().Err() != nil:
		return fault.Unavailable.Errorf("the audit log cannot write")
	case last == nil || last.err != nil:
		return fault.Unavailable.Errorf("no peer answers")
	case g.survey.peersUp() < last.status.Quorum:
		return fault.Unavailable.Errorf("%d peers are up, and a quorum is %d", g.survey.peersUp(), last.status.Quorum)
	}
	return nil
}

func (g *Gateway) status(x *exchange) error {
	status, err := g.survey.fresh(x.Context())
	if err == nil {
		err = x.user.CheckToken(x.Context())
	}
	if err != nil {
		return err
	}
	own := g.describeCertificate(time.Now())
	if status.Certificates = append(slices.Clone(status.Certificates), own); own.NearExpiry {
		status.Warnings = append(slices.Clone(status.Warnings), "the https certificate of "+own.Name+" expires at "+cli.Stamp(own.Expires))
	}
	slices.SortStableFunc(status.Certificates, func(a, b client.Certificate) int { return a.Expires.Compare(b.Expires) })
	return reply(x, shape.OfStatus(status))
}

package transport

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"math"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/auth"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
)

const (
	// methodRenew swaps the two sides' newest chains. It never reaches the handler.
	methodRenew Method = math.MaxUint32
	// A session swaps them at most this often, since each costs a verification.
	renewalPause   = 100 * time.Millisecond
	renewalTimeout = 5 * time.Second
)

// Update has the endpoint go on with a renewed certificate, a newer bulletin, or both. The
// keys must be the same. When it returns, no session with a revoked key is open.
func (e *Endpoint) Update(self *pki.Credential) {
	e.self.Store(self)
	for _, s := range e.roster.sessions() {
		if self.Trust().Revokes(s.peer.Key.ID()) {
			hangUp(s.conn, pki.Revoked(s.peer.Name))
		}
		s.proof.question()
	}
}

type presentedKey struct{}

// presenting fixes the certificate of a connection that starts with the context returned.
// TLS and the handshake have to show the same one, though it may be renewed between them.
func (e *Endpoint) presenting(ctx context.Context) context.Context {
	return context.WithValue(ctx, presentedKey{}, e.self.Load())
}

func (e *Endpoint) presented(ctx context.Context) *pki.Credential {
	if self, fixed := ctx.Value(presentedKey{}).(*pki.Credential); fixed {
		return self
	}
	return e.self.Load()
}

// tlsConfig is that of package auth, for whatever credential the endpoint has by then.
func (e *Endpoint) tlsConfig() *tls.Config {
	config := auth.TLSConfig(e.self.Load())
	config.Certificates = nil
	config.GetCertificate = func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		return new(e.presented(hello.Context()).TLSCertificate()), nil
	}
	config.GetClientCertificate = func(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
		return new(e.presented(request.Context()).TLSCertificate()), nil
	}
	config.VerifyConnection = func(state tls.ConnectionState) error {
		return withAlert(auth.TLSConfig(e.self.Load()).VerifyConnection(state))
	}
	return config
}

// proof is the other side's newest chain. A renewal keeps the key, whose possession the
// handshake has shown, so a session outlives the certificates that it began with.
type proof struct {
	doubted chan struct{} // has room for one sign that the endpoint's credential has changed

	mu      sync.Mutex
	chain   [][]byte
	checked time.Time
}

func (p *proof) question() {
	select {
	case p.doubted <- struct{}{}:
	default:
	}
}

func sameChain(a, b [][]byte) bool { return slices.EqualFunc(a, b, bytes.Equal) }

// takeChain keeps a chain if it is the other side's, and valid.
func (s *Session) takeChain(message []byte) error {
	var renewal sessionpb.Renewal
	if proto.Unmarshal(message, &renewal) != nil {
		return fault.Invalid.Errorf("malformed renewal")
	}
	p, now := &s.proof, time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	if sameChain(renewal.Chain, p.chain) {
		return nil
	}
	if now.Sub(p.checked) < renewalPause/2 {
		return s.busy()
	}
	p.checked = now
	id, err := s.endpoint.self.Load().Trust().Verify(renewal.Chain, now)
	if err != nil {
		return err
	}
	if id.Key != s.peer.Key || id.Name != s.peer.Name || id.Role != s.peer.Role || !slices.Equal(id.Groups, s.peer.Groups) {
		return fault.Denied.Errorf("the certificate is not that of %s", s.peer.Name)
	}
	p.chain = renewal.Chain
	return nil
}

func (s *Session) answerRenewal(_ context.Context, request Request) ([]byte, error) {
	if err := s.takeChain(request.Body); err != nil {
		return nil, err
	}
	return proto.Marshal(&sessionpb.Renewal{Chain: s.endpoint.self.Load().Chain()})
}

// swapChains reports whether the other side has taken self's. It does not count as use.
func (s *Session) swapChains(self *pki.Credential) bool {
	ctx, cancel := context.WithTimeout(s.conn.Context(), renewalTimeout)
	defer cancel()
	body, _ := proto.Marshal(&sessionpb.Renewal{Chain: self.Chain()}) // bytes always encode
	result := s.callers[Control].call(ctx, methodRenew, body)
	if result.err == nil {
		_ = s.takeChain(result.body) // the old one stands until it expires
	}
	return result.err == nil
}

// review is the life of a session's certificates. Only its session's live calls it.
type review struct {
	*Session
	shown *pki.Credential // what the other side has of this one
}

// next says how long to wait. The dialler asks for news whenever half the time to the
// earlier expiry has gone.
func (r *review) next(theirs, ours time.Time) time.Duration {
	if r.accepted {
		return max(time.Until(theirs), time.Millisecond)
	}
	return max(min(time.Until(theirs), time.Until(ours))/2, renewalPause)
}

// run ends the session unless the other side's certificate is still good.
func (r *review) run(due bool) time.Duration {
	self := r.endpoint.self.Load()
	if !r.accepted && (due || !sameChain(self.Chain(), r.shown.Chain())) && r.swapChains(self) {
		r.shown = self
	}
	r.proof.mu.Lock()
	chain := r.proof.chain
	r.proof.mu.Unlock()
	theirs, err := self.Trust().Verify(chain, time.Now())
	if errors.Is(err, pki.ErrRevoked) {
		hangUp(r.conn, err)
	} else if err != nil {
		// Not yet a denial: a new dial may bring a renewal, and is refused if it does not.
		hangUp(r.conn, fault.Unavailable.Errorf("%s: %w", r.peer.Name, err))
	}
	ours, _ := self.Trust().VerifyIssued(r.shown.Chain()) // a bulletin may have cut it short
	return r.next(theirs.Expires, ours.Expires)
}

package caserver

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"path"
	"path/filepath"
	"strings"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/inbox"
	"example.com/orthant/internal/loghost"
	"example.com/orthant/internal/web"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	auditDir = "audit"
	// ca revoke and the like are other processes, so their events are looked for this often.
	inboxPoll = 250 * time.Millisecond
	// A filter, or a checkpoint.
	maxLogRequest = 8 << 10
)

// logSigner is the CA as the keeper of a log.
type logSigner struct {
	party checkpoint.Party
	keys  *pki.Keyset
}

func (s logSigner) Identity() pki.Identity { return s.party.Identity }
func (s logSigner) Trust() *pki.Trust      { return s.party.Trust }

func (s logSigner) Sign(purpose pki.Purpose, message []byte) ([]byte, error) {
	return s.keys.Sign(s.Trust().ID(), purpose, message)
}

func (s *server) openTrail(ctx context.Context) error {
	keys, chain, err := s.authority.LogKey(ctx, time.Now())
	if err != nil {
		return err
	}
	party, err := checkpoint.IdentifyCA(s.authority.Trust(), chain)
	if err != nil {
		return err
	}
	if s.trail, err = loghost.Open(filepath.Join(s.authority.Dir(), auditDir), logSigner{party, keys}); err == nil {
		s.trail.Chain = chain
		s.trail.Honour(func(_ context.Context, gateway pki.Name, id delegation.ID) (cluster.Principal, error) {
			return cluster.ActingFor(s.mirror.State(), s.authority.Trust(), gateway, id)
		})
	}
	return err
}

// drain does nothing while the log cannot write, and the events wait.
func (s *server) drain(ctx context.Context) error {
	s.draining.Lock()
	defer s.draining.Unlock()
	return inbox.Drain(ctx, s.authority.Dir(), s.trail.Log)
}

func (s *server) keepDraining(ctx context.Context) {
	for failed := false; ctx.Err() == nil; fanout.Sleep(ctx, inboxPoll) {
		err := s.drain(ctx)
		if err != nil && !failed && ctx.Err() == nil {
			s.log.Error("events wait outside the audit log", "error", err)
		}
		failed = err != nil
	}
}

// showLog answers as a peer would answer method.
func (s *server) showLog(method transport.Method) call {
	return func(ctx context.Context, caller caller, body []byte) ([]byte, error) {
		if caller.Role == pki.Auditor || caller.Role == pki.Gateway {
			_ = s.drain(ctx) // keepDraining says why not
		}
		remote, _ := netip.ParseAddrPort(caller.remote)
		return s.trail.Answer(ctx, transport.Request{From: caller.Identity, Remote: remote, Method: method, Body: body})
	}
}

// noteRefusal counts a stranger's, and logs the first of a minute for an identity and a route.
func (s *server) noteRefusal(r *http.Request, subject pki.Name, cause error) {
	if cause == nil || !caproto.IsRefusal(cause) {
		return
	}
	if subject == "" {
		s.trail.Stranger(web.Remote(r), cause)
		return
	}
	action := path.Base(r.URL.Path)
	_ = s.trail.Sparingly(string(subject), audit.Event{Action: action, Subject: subject, Outcome: audit.Deny, Reason: cause.Error(), Remote: r.RemoteAddr}) // it is refused either way
}

// noteFailedEnrolment also logs each cause for a token's refusal, which a count of strangers would bury.
func (s *server) noteFailedEnrolment(r *http.Request, cause error) {
	if s.noteRefusal(r, "", cause); errors.Is(cause, fault.Denied) {
		// The cause's start is the CA's own text, of which there are only so many.
		topic, _, _ := strings.Cut(cause.Error(), ",")
		_ = s.trail.Sparingly(topic, audit.Event{Action: "enroll", Outcome: audit.Deny, Reason: cause.Error(), Remote: r.RemoteAddr}) // it is refused either way
	}
}

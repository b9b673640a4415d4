package caserver

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"log"
	"net/http"
	"net/netip"
	"strconv"
	"time"

	"example.com/orthant/auth"
	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/inbox"
	"example.com/orthant/internal/web"
	"example.com/orthant/pki"
)

// caller has shown that it holds a key which the CA has certified at some time.
type caller struct {
	pki.Identity
	chain   [][]byte
	remote  string
	refusal error // why that certificate is not good now
}

// call answers an enrolled identity. It decides itself which roles may call.
type call func(ctx context.Context, caller caller, body []byte) ([]byte, error)

// authenticated is the other end of enroll.CA.Post. It reads the body, of up to
// maxBody bytes, only from a caller with a valid certificate of this cluster.
func (s *server) authenticated(maxBody int64, answer call) http.Handler {
	return s.identified(maxBody, func(ctx context.Context, caller caller, body []byte) ([]byte, error) {
		if caller.refusal != nil {
			return nil, caller.refusal
		}
		return answer(ctx, caller, body)
	})
}

// identified is authenticated for a certificate that need not be good any more. Then the
// body has to be short.
func (s *server) identified(maxBody int64, answer call) http.Handler {
	return s.handler(func(r *http.Request) (_ []byte, err error) {
		from, limit := caller{remote: r.RemoteAddr}, maxBody
		defer func() { s.noteRefusal(r, from.Name, err) }()
		if r.TLS == nil || len(r.TLS.PeerCertificates) == 0 {
			return nil, fault.Denied.Errorf("this route needs the certificate of an enrolled identity")
		}
		trust, err := s.authority.Refresh()
		if err != nil {
			return nil, fault.Other.Errorf("%w", err)
		}
		from.chain = auth.Chain(*r.TLS)
		if from.Identity, from.refusal = trust.Verify(from.chain, time.Now()); from.refusal != nil {
			if from.Identity, err = trust.VerifyIssued(from.chain); err != nil {
				return nil, from.refusal
			}
			limit = min(limit, caproto.MaxEnrollRequest)
		}
		body, err := readBody(r, limit)
		if err != nil {
			return nil, cmp.Or(from.refusal, err)
		}
		return answer(inbox.WithRemote(r.Context(), r.RemoteAddr), from, body)
	})
}

// handler sends what answer returns: its reply, or its error as a Failure.
func (s *server) handler(answer func(*http.Request) ([]byte, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		// A failed write means that the caller has gone, and there is nobody to tell.
		reply, err := answer(r)
		if err == nil {
			w.Header().Set("Content-Type", "application/octet-stream")
			w.Header().Set("Content-Length", strconv.Itoa(len(reply)))
			_, _ = w.Write(reply)
			return
		}
		failure := caproto.FailureOf(err)
		switch {
		case errors.Is(err, context.Canceled): // the caller has hung up, or the server is stopping
		case failure.Kind == fault.Other:
			s.log.Error("call failed", "route", r.Pattern, "remote", r.RemoteAddr, "error", err)
		case s.refusals.Allow():
			s.log.Warn("call refused", "route", r.Pattern, "remote", r.RemoteAddr, "error", err)
		}
		w.Header().Set("Content-Type", "application/json")
		if failure.RetryAfterMS > 0 {
			w.Header().Set("Retry-After", strconv.FormatInt((failure.RetryAfterMS+999)/1000, 10))
		}
		w.WriteHeader(failure.Status())
		_ = json.NewEncoder(w).Encode(failure)
	})
}

// screened refuses the addresses that the cluster's admins have denied.
func (s *server) screened(routes http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		next := routes
		if err := s.mirror.State().Settings().Screen(web.Remote(r).Addr()); err != nil {
			s.noteRefusal(r, "", err)
			next = s.handler(func(*http.Request) ([]byte, error) { return nil, err })
		}
		next.ServeHTTP(w, r)
	})
}

func readBody(r *http.Request, limit int64) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(r.Body, limit+1))
	if err != nil {
		return nil, fault.Unavailable.Errorf("the request did not arrive whole")
	}
	if int64(len(body)) > limit {
		return nil, fault.Invalid.Errorf("the request is past the limit of %d bytes", limit)
	}
	return body, nil
}

func (s *server) httpLog() *log.Logger {
	return web.ErrorLog(func(remote netip.AddrPort, cause error) { s.trail.Stranger(remote, cause) }, func(line string) {
		if s.refusals.Allow() {
			s.log.Warn("connection failed", "error", line)
		}
	})
}

package caserver

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/inbox"
	"example.com/orthant/internal/limit"
	"example.com/orthant/internal/loghost"
	"example.com/orthant/internal/web"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki/authority"
	"example.com/orthant/transport"
)

type server struct {
	authority *authority.Authority
	mirror    *cluster.Mirror // set before the first call
	trail     *loghost.Host   // likewise
	draining  sync.Mutex
	room      *waitingRoom
	recorded  sync.Map                    // of the pki.PublicKey of each identity that both the ledger and the CA have
	passed    sync.Map                    // of pki.Name to the time.Time of an enrolment that the ledger has no use for
	attempts  limit.Buckets[netip.Prefix] // enrolments that failed
	routes    *http.ServeMux
	log       *slog.Logger
	refusals  *rate.Limiter // of lines in the log
}

func newServer(a *authority.Authority, log *slog.Logger) *server {
	s := &server{
		authority: a,
		room:      newWaitingRoom(),
		routes:    http.NewServeMux(),
		log:       log,
		refusals:  rate.NewLimiter(refusalsLoggedPerSecond, refusalsLoggedAtOnce),
	}
	s.routes.Handle("POST "+caproto.EnrollPath, s.handler(s.sparingly(s.enroll)))
	s.routes.Handle("POST "+caproto.RenewPath, s.identified(caproto.MaxEnrollRequest, s.renew))
	s.routes.Handle("POST "+caproto.HTTPSPath, s.authenticated(caproto.MaxEnrollRequest, s.certifyHTTPS))
	s.routes.Handle("POST "+wire.RouteBulletin, s.identified(caproto.MaxEnrollReply, s.bulletin))
	s.routes.Handle("POST "+wire.RouteSync, s.authenticated(transport.MaxPipelined, s.sync))
	s.routes.Handle("POST "+wire.RouteReport, s.authenticated(transport.MaxPipelined, s.report))
	for method, route := range wire.LogRoutes() {
		s.routes.Handle("POST "+route, s.authenticated(maxLogRequest, s.showLog(method)))
	}
	s.routes.Handle("/", s.handler(func(*http.Request) ([]byte, error) {
		return nil, fault.NotFound.Errorf("the ca has no such route")
	}))
	return s
}

// sparingly limits the attempts that fail. Each of the others spends a token, so a fleet
// behind one address can enrol at once.
func (s *server) sparingly(attempt func(*http.Request) ([]byte, error)) func(*http.Request) ([]byte, error) {
	allowed := limit.Rate{PerSecond: failuresPerSecond, Burst: failuresAtOnce}
	return func(r *http.Request) ([]byte, error) {
		source := limit.Source(web.Remote(r).Addr())
		if wait := s.attempts.Wait(source, allowed, 1, time.Now()); wait > 0 {
			return nil, fault.Unavailable.Errorf("too many enrolments from %s have failed", source).WithRetryAfter(wait)
		}
		reply, err := attempt(r)
		if err != nil && caproto.IsRefusal(err) {
			s.attempts.Take(source, allowed, 1, time.Now())
		}
		return reply, err
	}
}

func (s *server) enroll(r *http.Request) (_ []byte, err error) {
	defer func() { s.noteFailedEnrolment(r, err) }()
	body, err := readBody(r, caproto.MaxEnrollRequest)
	if err != nil {
		return nil, err
	}
	var request caproto.EnrollRequest
	if err := caproto.Decode("the request", body, &request); err != nil {
		return nil, err
	}
	enrolment, err := s.authority.Enroll(inbox.WithRemote(r.Context(), r.RemoteAddr), authority.Request{
		Secret:                 request.Secret,
		CSR:                    request.CSR,
		EncryptionKey:          request.EncryptionKey,
		EncryptionKeySignature: request.EncryptionKeySignature,
	}, time.Now())
	if err != nil {
		return nil, err
	}
	s.log.Info("enrolled", "name", enrolment.Name, "role", enrolment.Role, "remote", r.RemoteAddr)
	return s.replyWith(enrolment)
}

func (s *server) renew(ctx context.Context, caller caller, body []byte) ([]byte, error) {
	var request caproto.RenewRequest
	if err := caproto.Decode("the request", body, &request); err != nil {
		return nil, err
	}
	enrolment, err := s.authority.Renew(ctx, caller.chain, request.CSR, time.Now())
	if err != nil {
		return nil, err
	}
	s.log.Info("renewed", "name", enrolment.Name, "expires", enrolment.Expires, "remote", caller.remote)
	return s.replyWith(enrolment)
}

func (s *server) certifyHTTPS(ctx context.Context, caller caller, body []byte) ([]byte, error) {
	var request caproto.RenewRequest
	if err := caproto.Decode("the request", body, &request); err != nil {
		return nil, err
	}
	chain, err := s.authority.CertifyHTTPS(ctx, caller.Identity, request.CSR, time.Now())
	if err != nil {
		return nil, err
	}
	return json.Marshal(caproto.EnrollReply{Version: caproto.Version, Chain: chain})
}

func (s *server) replyWith(enrolment authority.Enrolment) ([]byte, error) {
	return json.Marshal(caproto.EnrollReply{Version: caproto.Version, Chain: enrolment.Chain, Bulletin: s.authority.Trust().BulletinPEM()})
}

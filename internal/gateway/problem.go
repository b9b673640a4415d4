package gateway

import (
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/web"
)

// A caller that has hung up is no failure of the gateway's. Only metrics and logs see this.
const statusGone = 499

// problem is an error as RFC 9457 has it. Its type is the default one, since the status says all.
type problem struct {
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	Hint   string `json:"hint,omitempty"`

	retryAfter time.Duration
}

// statusError has a more exact status than that of its kind.
type statusError struct {
	error
	status int
}

func (s statusError) Unwrap() error { return s.error }

func withStatus(status int, cause error) error { return statusError{cause, status} }

func unauthorized(cause error) error { return withStatus(http.StatusUnauthorized, cause) }

func statusOf(err error) int {
	// The caller's token may be good, and another gateway may take it.
	if errors.Is(err, delegation.ErrGatewayRefused) {
		return http.StatusServiceUnavailable
	}
	if exact, is := errors.AsType[statusError](err); is {
		return exact.status
	}
	switch kind := fault.KindOf(err); {
	case kind != fault.Unavailable:
		return web.Status(kind)
	case errors.Is(err, fault.ErrNoSpace):
		return http.StatusInsufficientStorage
	case fault.RetryAfter(err) > 0:
		return http.StatusTooManyRequests
	}
	return http.StatusServiceUnavailable
}

// problemOf returns what the caller is told. The gateway's own trouble goes to its log instead.
func (g *Gateway) problemOf(x *exchange, err error) problem {
	if x.readErr != nil {
		err = x.readErr // whatever else has failed, has failed for that
	}
	p := problem{Status: statusOf(err), Detail: caproto.HideTokens(err.Error()), Hint: fault.Hint(err), retryAfter: fault.RetryAfter(err)}
	switch {
	case x.readErr == nil && x.Context().Err() != nil || errors.Is(err, errGone):
		p.Status = statusGone
	case p.Status == http.StatusInternalServerError:
		g.complain(slog.LevelError, "request failed", "operation", x.operation.name, "error", p.Detail)
		p.Detail, p.Hint = "the gateway failed", "its log has the cause"
	case x.status != 0:
		g.complain(slog.LevelWarn, "response cut short", "operation", x.operation.name, "error", p.Detail)
	case x.user == nil && p.Status > http.StatusInternalServerError:
		p.Detail, p.Hint = "the gateway cannot check tokens now", "" // the cause may name peers and paths
	}
	p.Title = http.StatusText(p.Status)
	return p
}

func (p problem) send(x *exchange) {
	switch p.Status {
	case http.StatusUnauthorized:
		x.Header().Set("WWW-Authenticate", `Bearer realm="orthant"`)
	case http.StatusTooManyRequests:
		x.Header().Set("Retry-After", strconv.Itoa(int((p.retryAfter+time.Second-1)/time.Second)))
	}
	_ = x.send(p.Status, "application/problem+json", encode(p)) // there is nobody else to tell
}

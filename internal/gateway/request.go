package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/inbox"
	"example.com/orthant/internal/web"
)

// handle is the way in for every request.
func (g *Gateway) handle(w http.ResponseWriter, r *http.Request) {
	started := time.Now()
	x := newExchange(w, r.WithContext(inbox.WithRemote(r.Context(), r.RemoteAddr)), g.config.Idle)
	x.responding = func(status int) {
		g.admitStranger(x)
		g.observe(x, status, time.Since(started))
	}
	defer x.end()
	harden(x.Header())
	err := g.dispatch(x)
	if err == nil {
		return
	}
	refusal := g.problemOf(x, err)
	if x.status != 0 {
		// Only this tells the caller that what it has got is not the whole.
		panic(http.ErrAbortHandler)
	}
	refusal.send(x)
}

func (g *Gateway) dispatch(x *exchange) error {
	settings := g.client.Settings()
	if err := g.screen(settings, web.Remote(x.request)); err != nil {
		return err
	}
	if err := g.routes.find(x); err != nil {
		return err
	}
	if x.operation.kind >= public {
		return x.operation.serve(x)
	}
	if err := g.authenticate(x); err != nil {
		return err
	}
	x.audited = x.operation.kind == audited
	if err := g.admit(x, settings.CallsPerSecond); err != nil {
		return err
	}
	return blameToken(x, x.operation.serve(x))
}

// blameToken looks whether a denial is for a token that has ended, which replicas may know sooner than the gateway.
func blameToken(x *exchange, err error) error {
	if errors.Is(err, fault.Denied) {
		if lapse := x.user.CheckToken(x.Context()); errors.Is(lapse, fault.Denied) {
			return unauthorized(lapse)
		}
	}
	return err
}

// harden sets what keeps a browser from running, framing or caching a response. Only the
// console's own pages put another policy in place of this one.
func harden(header http.Header) {
	header.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")
}

// observe runs as a response starts, so that a watch or a long download is logged while it lasts.
func (g *Gateway) observe(x *exchange, status int, took time.Duration) {
	name := cmp.Or(x.operation.name, "none")
	g.metrics.requests.WithLabelValues(name, strconv.Itoa(status)).Observe(took.Seconds())
	g.log.LogAttrs(context.Background(), slog.LevelDebug, "request",
		slog.String("operation", name), slog.Int("status", status), slog.String("remote", x.request.RemoteAddr), slog.Duration("took", took))
	if !x.audited {
		return
	}
	// The last three are told only to those who may read the key.
	outcome := audit.Deny
	if status < http.StatusBadRequest || status == http.StatusNotFound || status == http.StatusPreconditionFailed || status == http.StatusRequestedRangeNotSatisfiable {
		outcome = audit.Allow
	}
	g.record(x, "request", outcome, fmt.Sprintf("%s %d; token %s", name, status, x.user.Token().ID))
}

// record gives the trail what only the gateway knows: the caller's address. A log that cannot take
// the event says so in a gap, and has the next request refused.
func (g *Gateway) record(x *exchange, action string, outcome audit.Outcome, reason string) {
	_ = g.client.AuditLog().Append(audit.Event{
		Action: action, Subject: x.userName(), Gateway: g.client.Credential().Identity().Name,
		Key: caproto.HideTokens(x.key), Outcome: outcome, Reason: reason, Remote: x.request.RemoteAddr,
	})
}

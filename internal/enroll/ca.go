package enroll

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"math"
	"net"
	"net/http"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// A call is a handshake and a few small writes, so this much means a dead CA.
const callTimeout = 30 * time.Second

// CA calls a cluster's CA. It holds no connection between calls, needs no
// closing, and is safe for concurrent use.
type CA struct {
	url  string
	self func() *pki.Credential // nil for one who enrols
	root *pki.Trust             // in place of self's
}

// Post sends body to a path such as "/v1/enroll", and returns a reply of up to
// maxReply bytes. The CA's errors keep their kind; no answer is fault.Unavailable.
func (c *CA) Post(ctx context.Context, path string, body []byte, maxReply int64) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url+path, bytes.NewReader(body))
	if err != nil {
		return nil, fault.Invalid.Errorf("%w", err)
	}
	request.Close = true
	var own []tls.Certificate
	trust := c.root
	if c.self != nil {
		self := c.self()
		own, trust = append(own, self.TLSCertificate()), self.Trust()
	}
	conn, err := dialTLS(ctx, c.url, own, func(chain []*x509.Certificate) error { return checkServer(chain, trust, time.Now()) })
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()

	status, reply, err := exchange(conn, request, max(maxReply, caproto.MaxFailure))
	switch {
	case err != nil:
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		return nil, fault.Unavailable.Errorf("no answer from the ca at %s: %w", c.url, err)
	case status != http.StatusOK:
		return nil, caproto.ErrorOf(status, reply)
	case int64(len(reply)) > maxReply:
		return nil, fault.Other.Errorf("the ca's reply is past the limit of %d bytes", maxReply)
	}
	return reply, nil
}

// postPatiently is Post, again for as long as the CA asks for a wait that fits in one call's time.
func (c *CA) postPatiently(ctx context.Context, path string, body []byte) ([]byte, error) {
	var backoff fanout.Backoff
	for deadline := time.Now().Add(callTimeout); ; {
		reply, err := c.Post(ctx, path, body, caproto.MaxEnrollReply)
		if wait := fault.RetryAfter(err); wait == 0 || wait > time.Until(deadline) || !backoff.Wait(ctx, err) {
			return reply, err
		}
	}
}

// exchange runs one request on conn, and reads at most one byte past limit. An
// http.Client would bring redirects, proxies and goroutines that outlive the call.
func exchange(conn net.Conn, request *http.Request, limit int64) (status int, reply []byte, err error) {
	// A server that refuses a request may answer before it has read all of it.
	errWrite := request.Write(conn)
	wire := &io.LimitedReader{R: conn, N: caproto.MaxHeaders}
	response, err := http.ReadResponse(bufio.NewReader(wire), request) //nolint:bodyclose // That would read on; closing conn frees all.
	if err != nil {
		if errWrite != nil {
			err = errWrite
		}
		return 0, nil, err
	}
	wire.N = math.MaxInt64
	reply, err = io.ReadAll(io.LimitReader(response.Body, min(limit, math.MaxInt64-1)+1))
	return response.StatusCode, reply, err
}

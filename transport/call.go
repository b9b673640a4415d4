// Package transport carries calls between the identities of a cluster, over QUIC.
//
// Start at [New], which turns a UDP socket into an [Endpoint]. It serves calls
// with a [Handler], and [Endpoint.Session] dials others to make them. No call is
// read before package auth has proved who sent it. Calls go one way, from the
// side that dialled. [Session.Circuit] opens a session by way of other peers,
// which can drop it but neither read nor alter it.
//
// Every queue and buffer is bounded, and an identity gets only a share of each.
// Errors keep their fault kind across the network. After one of kind Unavailable,
// the call may or may not have run.
//
// Endpoints and sessions are safe for concurrent use.
package transport

import (
	"context"
	"net/netip"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Method says what a call asks for. Its meaning is the handler's business, except
// that the greatest is reserved.
type Method uint32

// Lane says how a call travels. Each lane has its own streams and its own memory,
// so that none can starve another.
type Lane uint8

// The lanes.
const (
	Control Lane = iota // pipelined on one stream, and sent ahead of the others
	Data                // pipelined on one stream
	Bulk                // a stream for each call

	laneCount = 3
)

// Request is a call, as its handler sees it.
type Request struct {
	From   pki.Identity
	Remote netip.AddrPort // zero through a circuit, so that a relay cannot lend its address
	Via    pki.Name       // the last relay of a circuit, or empty
	Lane   Lane
	Method Method
	Body   []byte
}

// Handler answers a call. Handlers run concurrently, in no set order. One owns
// req.Body, and must not modify its reply after returning it. Its context ends
// when the caller gives up, the deadline passes or the session ends.
//
// The caller gets an error's kind, text, hint and retry delay. Of an error that
// has no kind it learns only that there was one.
type Handler func(ctx context.Context, req Request) ([]byte, error)

func (l Lane) maxBody() int {
	if l == Bulk {
		return MaxBulk
	}
	return MaxPipelined
}

func (l Lane) checkSize(what string, body []byte) error {
	if len(body) > l.maxBody() {
		return fault.Invalid.Errorf("a %s of %d bytes is past the limit of %d", what, len(body), l.maxBody())
	}
	return nil
}

// weight is what a call counts for in a lane's window and in a request quota.
func weight(bodySize int) int64 { return int64(max(bodySize, minWeight)) }

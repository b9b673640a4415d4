package transport

import (
	"context"
	"io"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/frame"
	"example.com/orthant/pki"
)

// serveStreams runs an accepted session. QUIC bounds the number of its streams.
func (s *Session) serveStreams() {
	for {
		stream, err := s.conn.AcceptStream(context.Background())
		if err != nil {
			return
		}
		s.workers.Go(func() {
			defer stream.ReleaseStreamCredit()
			s.serveStream(stream)
		})
	}
}

func (s *Session) serveStream(stream *quic.Stream) {
	var first [1]byte
	_ = stream.SetReadDeadline(time.Now().Add(s.endpoint.config.IdleTimeout)) // never fails
	if _, err := io.ReadFull(stream, first[:]); err != nil {
		abort(stream, codeAbandoned)
		return
	}
	lane, known := laneOf(first[0])
	switch {
	case !known:
		abort(stream, codeUnknownStream)
	case lane == Bulk:
		s.serveBulk(stream)
	case s.served[lane].Swap(true):
		s.fail(frame.Malformedf("a second stream for one lane"))
	default:
		s.serveLane(stream, lane)
	}
}

// handle runs the handler once there is room for any reply that it may give. The
// body of the outcome stays charged to the account, for the caller to give back.
func (s *Session) handle(ctx context.Context, lane Lane, method Method, body []byte) outcome {
	replies, reserved := s.account.replies[lane], int64(lane.maxBody())
	if ctx.Err() != nil || replies.take(ctx, reserved) != nil {
		return outcome{err: s.busy()}
	}
	request := Request{From: s.peer, Via: s.via, Lane: lane, Method: method, Body: body}
	if s.via == "" {
		request.Remote = addrPort(s.conn.RemoteAddr())
	}
	handler := s.endpoint.config.Handler
	if method == methodRenew {
		handler = s.answerRenewal
	}
	reply, err := handler(ctx, request)
	if err == nil {
		err = lane.checkSize("reply", reply)
	}
	if err != nil {
		reply = nil
	}
	replies.give(reserved - int64(len(reply)))
	return outcome{body: reply, err: err}
}

func (s *Session) busy() error { return busy(s.endpoint.name(), s.peer.Name) }

func busy(callee, caller pki.Name) error {
	return fault.Unavailable.Errorf("%s has no room for more calls from %s", callee, caller).WithRetryAfter(busyRetryAfter)
}

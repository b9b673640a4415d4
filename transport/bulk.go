package transport

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/frame"
)

// callBulk makes a call on a stream of its own. Resetting the stream cancels it.
func (s *Session) callBulk(ctx context.Context, method Method, body []byte) outcome {
	result, err := s.exchangeBulk(ctx, method, body)
	switch reset, isReset := errors.AsType[*quic.StreamError](err); {
	case err == nil:
		return result
	case errors.Is(err, frame.ErrMalformed), errors.Is(err, net.ErrClosed):
		s.fail(err)
		return outcome{err: s.whyEnded()}
	case isReset && reset.Remote && reset.ErrorCode == codeBusy:
		return outcome{err: busy(s.peer.Name, s.endpoint.name())}
	default:
		return outcome{err: fault.Unavailable.Errorf("transfer with %s broke off: %w", s.peer.Name, err)}
	}
}

func (s *Session) exchangeBulk(ctx context.Context, method Method, body []byte) (result outcome, err error) {
	stream, err := s.conn.OpenStreamSync(ctx)
	if err != nil {
		return outcome{}, err
	}
	defer context.AfterFunc(ctx, func() { abort(stream, codeAbandoned) })()
	defer func() {
		if err != nil {
			abort(stream, codeAbandoned)
		}
	}()
	if _, err := stream.Write([]byte{streamType(Bulk)}); err != nil {
		return outcome{}, err
	}
	if err := writeFrame(stream, callHeader(ctx, 0, method, body), body); err != nil {
		return outcome{}, err
	}
	if err := stream.Close(); err != nil {
		return outcome{}, err
	}
	header, err := readReply(stream, Bulk)
	if err != nil {
		return outcome{}, err
	}
	if result, err = readOutcome(stream, header); err != nil {
		return outcome{}, err
	}
	return result, readEnd(stream)
}

func (s *Session) serveBulk(stream *quic.Stream) {
	if !s.account.transfers.tryTake(initialStreamWindow) {
		abort(stream, codeBusy)
		return
	}
	defer s.account.transfers.give(initialStreamWindow)
	err := s.answerBulk(stream)
	if errors.Is(err, frame.ErrMalformed) {
		s.fail(err)
	}
	if err != nil {
		abort(stream, codeAbandoned)
	}
}

func (s *Session) answerBulk(stream *quic.Stream) error {
	header, err := readCall(stream, Bulk)
	if err != nil {
		return err
	}
	// The stream's context ends when the caller stops reading.
	ctx, cancel := context.WithTimeout(stream.Context(), timeAllowed(header))
	defer cancel()
	stop := context.AfterFunc(ctx, func() { abort(stream, codeAbandoned) })
	defer stop()

	requests, charge := s.account.requests[Bulk], weight(int(header.BodySize))
	if err := requests.take(ctx, charge); err != nil {
		return err
	}
	body, err := s.readBulkBody(stream, header.BodySize)
	if err != nil {
		requests.give(charge)
		return err
	}
	result := s.handle(ctx, Bulk, Method(header.Method), body)
	requests.give(charge)
	defer s.account.replies[Bulk].give(int64(len(result.body)))
	if err := writeFrame(s.pace(stream), replyHeader(0, result.body, result.err), result.body); err != nil {
		return err
	}
	// Closing ends the stream's context too, which must not reset the reply.
	stop()
	return stream.Close()
}

func (s *Session) readBulkBody(stream *quic.Stream, size uint32) ([]byte, error) {
	body := make([]byte, size)
	if err := s.pace(stream).fill(stream, body); err != nil {
		return nil, err
	}
	_ = stream.SetReadDeadline(time.Now().Add(s.endpoint.config.IdleTimeout)) // never fails
	return body, readEnd(stream)
}

package transport

import (
	"context"
	"io"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/wire/sessionpb"
)

// streamType is the first byte of a stream after the handshake's.
func streamType(lane Lane) byte { return byte(lane) + 1 }

func laneOf(streamType byte) (Lane, bool) {
	lane := Lane(streamType - 1)
	return lane, lane < laneCount
}

func callHeader(ctx context.Context, id uint64, method Method, body []byte) *sessionpb.Call {
	header := &sessionpb.Call{Id: id, Method: uint32(method), BodySize: sizeOf(body)}
	if deadline, ok := ctx.Deadline(); ok {
		header.TimeoutMicros = max(micros(min(time.Until(deadline), maxCallTime)), 1)
	}
	return header
}

func replyHeader(id uint64, body []byte, err error) *sessionpb.Reply {
	if err != nil {
		return &sessionpb.Reply{Id: id, Failure: encodeFailure(err, maxFailureText)}
	}
	return &sessionpb.Reply{Id: id, BodySize: sizeOf(body)}
}

func readCall(r io.Reader, lane Lane) (*sessionpb.Call, error) {
	header := new(sessionpb.Call)
	if err := frame.Read(r, maxHeaderSize, header); err != nil {
		return nil, err
	}
	if int64(header.BodySize) > int64(lane.maxBody()) {
		return nil, frame.Malformedf("a call of %d bytes is past the limit of %d", header.BodySize, lane.maxBody())
	}
	if header.Cancel && (header.BodySize > 0 || lane == Bulk) {
		return nil, frame.Malformedf("a cancellation with a body or on a bulk stream")
	}
	return header, nil
}

func readReply(r io.Reader, lane Lane) (*sessionpb.Reply, error) {
	header := new(sessionpb.Reply)
	if err := frame.Read(r, maxHeaderSize, header); err != nil {
		return nil, err
	}
	if int64(header.BodySize) > int64(lane.maxBody()) {
		return nil, frame.Malformedf("a reply of %d bytes is past the limit of %d", header.BodySize, lane.maxBody())
	}
	if header.Failure != nil && header.BodySize > 0 {
		return nil, frame.Malformedf("a failure with a body")
	}
	return header, nil
}

// readOutcome reads what follows header. It returns an error only if r fails.
func readOutcome(r io.Reader, header *sessionpb.Reply) (outcome, error) {
	if header.Failure != nil {
		return outcome{err: decodeFailure(header.Failure)}, nil
	}
	body := make([]byte, header.BodySize)
	_, err := io.ReadFull(r, body)
	return outcome{body: body}, err
}

// outcome is what a handler returned.
type outcome struct {
	body []byte
	err  error
}

func writeFrame(w io.Writer, header proto.Message, body []byte) error {
	if err := frame.Write(w, header); err != nil || len(body) == 0 {
		return err
	}
	_, err := w.Write(body)
	return err
}

// timeAllowed is how long the call that header starts may take.
func timeAllowed(header *sessionpb.Call) time.Duration {
	if header.TimeoutMicros == 0 {
		return maxCallTime
	}
	return duration(header.TimeoutMicros, maxCallTime)
}

func sizeOf(body []byte) uint32 {
	return uint32(len(body)) //nolint:gosec // checked against the lane's limit
}

// micros rounds up, so that the callee's deadline is never the earlier one.
func micros(d time.Duration) uint64 {
	if d <= 0 {
		return 0
	}
	return uint64((d + time.Microsecond - 1) / time.Microsecond)
}

func duration(micros uint64, limit time.Duration) time.Duration {
	return time.Duration(min(micros, uint64(limit.Microseconds()))) * time.Microsecond //nolint:gosec // limit is positive, and bounds the result
}

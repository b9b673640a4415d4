package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/quic-go/quic-go"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire/sessionpb"
)

const (
	// The QUIC error code of a connection whose reason phrase is a Failure.
	codeFailure quic.ApplicationErrorCode = 1
	// QUIC's codes for TLS alerts start here.
	codeAlert quic.TransportErrorCode = 0x100

	neutralText = "internal error"
)

// encodeFailure returns as much of err as the other side may know.
func encodeFailure(err error, maxText int) *sessionpb.Failure {
	kind := fault.KindOf(err)
	if kind == fault.Other {
		return &sessionpb.Failure{Kind: uint32(kind), Text: []byte(neutralText)}
	}
	return &sessionpb.Failure{
		Kind:             uint32(kind),
		Text:             []byte(printable(err.Error(), maxText)),
		Hint:             []byte(printable(fault.Hint(err), maxHint)),
		RetryAfterMicros: micros(min(fault.RetryAfter(err), maxRetryAfter)),
		NoSpace:          errors.Is(err, fault.ErrNoSpace),
	}
}

// decodeFailure trusts nothing in failure to be short, printable or known.
func decodeFailure(failure *sessionpb.Failure) error {
	kind := fault.Other
	if number := failure.Kind; number >= uint32(fault.Other) && number <= uint32(fault.Unverified) {
		kind = fault.Kind(number)
	}
	text := printable(string(failure.Text), maxFailureText)
	if text == "" {
		text = kind.Error()
	}
	return kind.Errorf("%s", text).
		WithHint(printable(string(failure.Hint), maxHint)).
		WithRetryAfter(duration(failure.RetryAfterMicros, maxRetryAfter)).
		WithNoSpace(failure.NoSpace)
}

// printable returns at most limit bytes of text, with nothing that a terminal
// would act on.
func printable(text string, limit int) string {
	var line strings.Builder
	for _, r := range text {
		if !unicode.IsPrint(r) {
			r = utf8.RuneError
		}
		if line.Len()+utf8.RuneLen(r) > limit {
			break
		}
		line.WriteRune(r)
	}
	return line.String()
}

// hangUp ends conn and tells the other side why. The first cause stands.
func hangUp(conn *quic.Conn, cause error) {
	reason, _ := proto.Marshal(encodeFailure(cause, maxClosingText)) // numbers and bytes always encode
	_ = conn.CloseWithError(codeFailure, string(reason))             // never fails
}

// farewell is the reason that the other side gave for hanging up, or the news that
// its circuit has gone, which is how it hangs up during TLS.
type farewell struct{ error }

func (f farewell) Unwrap() error { return f.error }

// explain turns an error of QUIC's into a fault.
func (e *Endpoint) explain(err error) error {
	if broken, ok := errors.AsType[farewell](err); ok {
		return broken
	}
	if local, ok := errors.AsType[*fault.Error](err); ok {
		return local
	}
	if closed, ok := errors.AsType[*quic.ApplicationError](err); ok && closed.ErrorCode == codeFailure {
		var failure sessionpb.Failure
		switch err := proto.Unmarshal([]byte(closed.ErrorMessage), &failure); {
		case err == nil && closed.Remote:
			return farewell{decodeFailure(&failure)}
		case err == nil:
			return decodeFailure(&failure)
		}
	}
	// Until TLS is confirmed, QUIC sends this in place of the reason.
	if closed, ok := errors.AsType[*quic.TransportError](err); ok && closed.Remote && closed.ErrorCode == quic.ApplicationErrorErrorCode {
		return farewell{fault.Unavailable.Errorf("the other side hung up")}
	}
	if alert, ok := errors.AsType[*quic.TransportError](err); ok && alert.ErrorCode.IsCryptoError() {
		if refusal := e.whyRefused(tls.AlertError(alert.ErrorCode - codeAlert)); alert.Remote && refusal != nil { //nolint:gosec // a crypto error is one of 256
			return refusal
		}
		return fault.Denied.Errorf("tls handshake failed: %s", printable(err.Error(), maxClosingText))
	}
	if _, ok := errors.AsType[*quic.StatelessResetError](err); ok {
		return fault.Unavailable.Errorf("the other side has restarted")
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return fault.Unavailable.Errorf("no answer: %w", context.DeadlineExceeded)
	}
	if _, ok := errors.AsType[*quic.IdleTimeoutError](err); ok {
		return fault.Unavailable.Errorf("no answer")
	}
	return fault.Unavailable.Errorf("connection failed: %s", printable(err.Error(), maxClosingText))
}

// explainHandshake is explain for an error of package auth, which knows of a
// closed connection only that it is closed.
func (e *Endpoint) explainHandshake(conn *quic.Conn, err error) error {
	if !errors.Is(err, net.ErrClosed) {
		return err
	}
	hangUp(conn, err)
	return e.explain(context.Cause(conn.Context()))
}

// expired is ctx.Err, without waiting for ctx's timer to notice the deadline.
func expired(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
		return context.DeadlineExceeded
	}
	return nil
}

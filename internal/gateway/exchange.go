package gateway

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// exchange is one request and its response. It reads the one's body and writes the other's, and
// gives each read and write the idle time. So a transfer may take any time, but may not stand still.
type exchange struct {
	request   *http.Request
	operation operation
	key       string // or the prefix, for the audit log
	query     url.Values
	user      *client.Client // once the token is checked
	audited   bool
	releases  []func()

	writer     http.ResponseWriter
	control    *http.ResponseController
	idle       time.Duration
	upload     io.Reader // the body, without a limit
	unread     bool      // some of the body may be still to come
	readErr    error     // why the body did not arrive
	status     int       // zero until the response starts
	responding func(status int)
}

func newExchange(w http.ResponseWriter, r *http.Request, idle time.Duration) *exchange {
	return &exchange{request: r, writer: w, control: http.NewResponseController(w), idle: idle, upload: r.Body, unread: r.ContentLength != 0}
}

// Context ends when the caller hangs up.
func (x *exchange) Context() context.Context { return x.request.Context() }

func (x *exchange) userName() pki.Name { return pki.Name(x.user.Name()) }

// within runs one read or write. Between them there is no deadline, since the cluster may be what is slow.
// Setting one fails only on a connection that is closed, which the step finds out too.
func (x *exchange) within(setDeadline func(time.Time) error, step func()) {
	_ = setDeadline(time.Now().Add(x.idle))
	step()
	_ = setDeadline(time.Time{})
}

// Read implements [io.Reader], for the request's body.
func (x *exchange) Read(into []byte) (n int, err error) {
	x.within(x.control.SetReadDeadline, func() { n, err = x.request.Body.Read(into) })
	tooLarge, isTooLarge := errors.AsType[*http.MaxBytesError](err)
	switch {
	case err == nil:
		return n, nil
	case err == io.EOF: // an error that wraps it is no end
		x.unread = false
		return n, io.EOF
	case isTooLarge:
		x.readErr = errTooLarge(tooLarge.Limit)
	case errors.Is(err, os.ErrDeadlineExceeded):
		x.readErr = withStatus(http.StatusRequestTimeout, fault.Invalid.Errorf("the body has stood still for %s", cli.Duration(x.idle)))
	default:
		x.readErr = fault.Invalid.Errorf("the body did not arrive whole")
	}
	return n, x.readErr
}

// limitBody refuses a body that is declared to be longer, and has Read fail on one that turns out so.
func (x *exchange) limitBody(limit int64) error {
	if x.request.ContentLength > limit {
		return errTooLarge(limit)
	}
	x.request.Body = http.MaxBytesReader(x.writer, x.request.Body, limit)
	return nil
}

func errTooLarge(limit int64) error {
	return withStatus(http.StatusRequestEntityTooLarge, fault.Invalid.Errorf("the body is past the limit of %d bytes", limit))
}

// Header implements [http.ResponseWriter].
func (x *exchange) Header() http.Header { return x.writer.Header() }

// WriteHeader implements [http.ResponseWriter], and does nothing the second time.
func (x *exchange) WriteHeader(status int) {
	if x.status != 0 {
		return
	}
	// Without the header, the server would wait for the rest before it answers.
	if x.unread && x.request.ProtoMajor == 1 {
		x.Header().Set("Connection", "close")
	}
	x.responding(status)
	x.status = status
	x.writer.WriteHeader(status)
}

// Write implements [http.ResponseWriter].
func (x *exchange) Write(data []byte) (n int, err error) {
	x.WriteHeader(http.StatusOK)
	for piece := range slices.Chunk(data, writePiece) {
		var written int
		x.within(x.control.SetWriteDeadline, func() { written, err = x.writer.Write(piece) })
		if n += written; err != nil {
			return n, errGone
		}
	}
	return n, nil
}

// A slow caller takes this much in the idle time, though not a whole page.
const writePiece = 32 << 10

var errGone = fault.Unavailable.Errorf("the caller takes no more of the response")

func (x *exchange) flush() (err error) {
	if x.within(x.control.SetWriteDeadline, func() { err = x.control.Flush() }); err != nil {
		return errGone
	}
	return nil
}

func (x *exchange) send(status int, contentType string, body []byte) error {
	x.Header().Set("Content-Type", contentType)
	x.Header().Set("Content-Length", strconv.Itoa(len(body)))
	x.WriteHeader(status)
	_, err := x.Write(body)
	return err
}

// end sends what is left of the response, and only then frees what the request has held.
func (x *exchange) end() {
	sent := x.status != 0 && x.flush() == nil
	// The server resets an upload that is still under way, and curl then drops the
	// response. So the caller gets a moment to read that, and stop by itself.
	if x.unread {
		if _ = x.control.SetReadDeadline(time.Now().Add(lingerTimeout)); sent {
			_, _ = io.Copy(io.Discard, x.upload)
		}
	}
	for _, release := range x.releases {
		release()
	}
	_ = x.control.SetWriteDeadline(time.Now().Add(x.idle))
}

// reply sends 200 with a JSON body.
func reply[Body any](x *exchange, body Body) error {
	return x.send(http.StatusOK, "application/json", encode(body))
}

// encode returns one line, with nothing that a terminal would act on.
func encode[Body any](body Body) []byte {
	var line bytes.Buffer
	_ = cli.JSONLine(&line, body) // the gateway's own types always encode
	return line.Bytes()
}

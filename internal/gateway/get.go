package gateway

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/shape"
)

func (g *Gateway) get(x *exchange) error {
	value, err := g.open(x)
	if err != nil {
		return err
	}
	defer value.Close()
	info := value.Info()
	respellTags(x.request.Header)
	x.request.Header.Set("Range", usableRange(x.request.Header.Get("Range"), info.Size))
	source, response := &watchedValue{value: value}, &withheld{exchange: x, header: headerOf(info)}
	http.ServeContent(response, x.request, "", time.Time{}, io.NewSectionReader(source, 0, info.Size))
	if failure := source.failure.Load(); failure != nil {
		return *failure
	}
	return response.finish(info)
}

// open returns the value once there is memory for it. It holds none while it waits, since
// even a manifest may be large.
func (g *Gateway) open(x *exchange) (*client.Reader, error) {
	value, err := x.user.Open(x.Context(), x.key)
	if err != nil || x.request.Method == http.MethodHead {
		return value, err
	}
	if release, err := g.memory.take(x.userName(), min(value.Info().Size, transferMemory)); err == nil {
		return value, g.hold(x, "transfers", release, nil)
	}
	if err := cmp.Or(value.Close(), g.reserve(x, transferMemory)); err != nil {
		return nil, err
	}
	return x.user.Open(x.Context(), x.key)
}

// headerOf has a browser save the value, whatever its type. Should one show it all the same, it
// is under harden's sandbox.
func headerOf(info client.Info) http.Header {
	name := info.Key[strings.LastIndexByte(info.Key, '/')+1:]
	header := http.Header{}
	header.Set("ETag", tagOf(info.Version))
	header.Set("Content-Type", cmp.Or(info.ContentType, "application/octet-stream"))
	header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": cmp.Or(name, "value")}))
	header.Set("Repr-Digest", "sha-256=:"+base64.StdEncoding.EncodeToString(info.SHA256[:])+":")
	return header
}

// watchedValue keeps the error that [http.ServeContent] drops. That reads several ranges in a goroutine.
type watchedValue struct {
	value   io.ReaderAt
	failure atomic.Pointer[error]
}

func (w *watchedValue) ReadAt(into []byte, offset int64) (int, error) {
	n, err := w.value.ReadAt(into, offset)
	if errors.Is(err, fault.Conflict) {
		err = fault.Unavailable.Errorf("%w", err) // no condition of the caller's has failed
	}
	if err != nil && n < len(into) {
		w.failure.CompareAndSwap(nil, &err)
	}
	return n, err
}

// withheld starts the response only with its first byte, so that a failure until then, and a
// refusal by [http.ServeContent], can still become a problem.
type withheld struct {
	exchange *exchange
	header   http.Header
	status   int
	err      error
}

func (w *withheld) Header() http.Header { return w.header }

func (w *withheld) WriteHeader(status int) { w.status = status }

func (w *withheld) Write(data []byte) (n int, _ error) {
	if w.status >= http.StatusBadRequest {
		return len(data), nil
	}
	w.start()
	n, w.err = w.exchange.Write(data)
	return n, w.err
}

func (w *withheld) start() {
	if w.exchange.status == 0 {
		maps.Copy(w.exchange.Header(), w.header)
		w.exchange.WriteHeader(w.status)
	}
}

func (w *withheld) finish(info client.Info) error {
	switch {
	case w.status == http.StatusPreconditionFailed:
		return errCondition(info.Key, info.Version)
	case w.status >= http.StatusBadRequest:
		w.exchange.Header().Set("Content-Range", fmt.Sprint("bytes */", info.Size))
		return withStatus(w.status, fault.Invalid.Errorf("the range is malformed, or starts past the value's %d bytes", info.Size))
	}
	w.start()
	return w.err
}

func stat(x *exchange) error {
	info, err := x.user.Stat(x.Context(), x.key)
	if err != nil {
		return err
	}
	return reply(x, shape.OfInfo(info))
}

func locate(x *exchange) error {
	found, err := x.user.Locate(x.Context(), x.key, nil)
	if err != nil {
		return err
	}
	return reply(x, shape.OfLocation(x.key, found))
}

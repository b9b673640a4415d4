package page

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/internal/stored"
)

const (
	maxRequest = 1 << 20
	// A view is sent no more often than this,
	framePause = 40 * time.Millisecond
	// and making it takes at most about one part in so many of a core.
	frameShare = 5
)

// Trouble is an error as a page gets it.
type Trouble struct {
	Error string `json:"error"`
	Hint  string `json:"hint,omitempty"`
}

// TroubleOf returns nil for no error.
func TroubleOf(err error) *Trouble {
	if err == nil {
		return nil
	}
	return &Trouble{err.Error(), problem.Hint(err)}
}

// Fail answers with an error.
func Fail(w http.ResponseWriter, err error) {
	_, status := problem.Status(err)
	answer(w, status, TroubleOf(err))
}

func refuse(w http.ResponseWriter, status int, why string) { answer(w, status, Trouble{Error: why}) }

func reply[T any](w http.ResponseWriter, value T) { answer(w, http.StatusOK, value) }

func answer[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // fails only if the page has gone
}

// hangUp ends a read or a write that waits for the browser, as one of a paused song does.
func hangUp(w http.ResponseWriter) {
	connection := http.NewResponseController(w)
	_, _ = connection.SetReadDeadline(time.Now()), connection.SetWriteDeadline(time.Now()) // it may have gone already
}

// Nothing is the input or the result of an [Action] that has none.
type Nothing struct{}

// Action handles a request whose body, if it has one, and answer are JSON.
func Action[In, Out any](act func(*http.Request, In) (Out, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var in In
		if r.ContentLength != 0 {
			decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequest))
			decoder.DisallowUnknownFields()
			if err := decoder.Decode(&in); err != nil {
				Fail(w, problem.Invalid("the request is malformed or too large: %v", err))
				return
			}
		}
		out, err := act(r, in)
		if err != nil {
			Fail(w, err)
			return
		}
		reply(w, out)
	})
}

// Send writes one line of an answer that is a stream of JSON.
func Send[T any](w http.ResponseWriter, value T) error {
	w.Header().Set("Content-Type", "application/x-ndjson")
	if err := json.NewEncoder(w).Encode(value); err != nil {
		return err
	}
	return http.NewResponseController(w).Flush()
}

// frame is one line of [Live].
type frame[View any] struct {
	View    View     `json:"view"`
	Trouble *Trouble `json:"trouble,omitempty"`
}

// Live sends the page a whole view, and another whenever that has changed, until the request
// ends. So a page that comes back has nothing to catch up on. A view may come with an error,
// which says why it is out of date.
func Live[View any](w http.ResponseWriter, r *http.Request, changed *stored.Signal, look func() (View, error)) {
	var sent []byte
	for {
		next, began := changed.Next(), time.Now()
		if view, trouble := look(); !errors.Is(trouble, stored.ErrLoading) {
			line, err := json.Marshal(frame[View]{view, TroubleOf(trouble)})
			if err != nil {
				Fail(w, err)
				return
			}
			if !bytes.Equal(line, sent) && Send(w, json.RawMessage(line)) != nil {
				return
			}
			sent = line
		}
		stored.Sleep(r.Context(), max(framePause, frameShare*time.Since(began)))
		select {
		case <-next:
		case <-r.Context().Done():
			return
		}
	}
}

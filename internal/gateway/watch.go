package gateway

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/shape"
)

// A comment this often keeps proxies from ending a quiet stream, and finds a caller that has gone.
const pulse = 15 * time.Second

func (g *Gateway) watch(x *exchange) error {
	x.key = prefixOf(x)
	release, err := g.watches.take(x.userName(), 1)
	if err := g.hold(x, "watches", release, err); err != nil {
		return err
	}
	watcher, err := x.user.Watch(x.Context(), x.key)
	if err != nil {
		return err
	}
	defer watcher.Close()
	ctx, cancel := context.WithCancel(x.Context())
	defer cancel()
	defer context.AfterFunc(g.stopping, cancel)()

	x.Header().Set("Content-Type", "text/event-stream")
	x.Header().Set("X-Accel-Buffering", "no")
	// With an id, a browser says so when it reconnects.
	text := ": watching\nid: 0\n\n"
	if x.request.Header.Get("Last-Event-ID") != "" {
		text += message(client.Event{Type: client.EventResync})
	}
	for {
		if err := emit(x, text); err != nil {
			return err
		}
		waiting, cancel := context.WithTimeout(ctx, pulse)
		event, err := watcher.Next(waiting)
		quiet := waiting.Err() != nil && errors.Is(err, waiting.Err())
		switch cancel(); {
		case ctx.Err() != nil:
			return nil
		case quiet:
			text = ":\n\n"
		case err != nil:
			return emit(x, fmt.Sprintf("event: problem\ndata: %s\n", encode(g.problemOf(x, blameToken(x, err)))))
		default:
			text = message(event)
		}
	}
}

func message(event client.Event) string { return fmt.Sprintf("data: %s\n", encode(shape.Event(event))) }

func emit(x *exchange, text string) error {
	if _, err := x.Write([]byte(text)); err != nil {
		return err
	}
	return x.flush()
}

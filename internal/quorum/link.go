package quorum

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// A transfer waits for no more than this of others, however busy the client is.
	maxSharing = 32 << 20
	// The longest that one spare call holds up the next.
	spareTurn = time.Second
)

// link is what a client's transfers share. On a narrow one each is slow because of the
// others, which says nothing about the replicas.
type link struct {
	underWay atomic.Int64 // bytes
	spare    chan struct{}
}

func newLink() *link { return &link{spare: make(chan struct{}, 1)} }

// allow gives a transfer timeout, and the time that all those under way would take in turn.
func (l *link) allow(ctx context.Context, timeout time.Duration, size int64) (context.Context, context.CancelFunc) {
	if size <= wire.InlineBody {
		return context.WithTimeout(ctx, timeout+wire.SlowTransfer(size))
	}
	ctx, cancel := context.WithCancel(ctx)
	started := time.Now()
	l.underWay.Add(size)
	go func() {
		defer l.underWay.Add(-size)
		defer cancel()
		for left := timeout + wire.SlowTransfer(size); left > 0 && fanout.Sleep(ctx, left); {
			left = timeout + wire.SlowTransfer(min(l.underWay.Load(), maxSharing)) - time.Since(started)
		}
	}()
	return ctx, cancel
}

// sparingly has the calls that only back up a slow one take turns. Otherwise every chunk
// that crosses a narrow link would be asked of all its replicas, and come that much slower.
func (l *link) sparingly(ask asker) asker {
	var calls atomic.Int64
	return func(ctx context.Context, peer pki.Name) (*wire.KeyReply, error) {
		defer calls.Add(-1)
		if calls.Add(1) == 1 {
			return ask(ctx, peer)
		}
		select {
		case l.spare <- struct{}{}:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		endTurn := sync.OnceFunc(func() { <-l.spare })
		defer endTurn()
		defer time.AfterFunc(spareTurn, endTurn).Stop()
		return ask(ctx, peer)
	}
}

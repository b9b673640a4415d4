package trail

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

const (
	// Between two questions to a log that is followed.
	pollPeriod = 500 * time.Millisecond
	// Between two looks for peers that have joined and gateways that have moved.
	surveyPeriod = 5 * time.Second
	// A new entry waits for the next answers of the other logs.
	followHold = 3 * pollPeriod
	backlog    = 1024
)

// tidings is an event, or the reason why a log has fallen silent.
type tidings struct {
	Event audit.Event
	Err   error
}

// follow takes over a folder that holds the end of the search.
func (s *Search) follow(ctx context.Context, q Query, folder *Folder, yield func(audit.Entry) bool) (err error) {
	ctx, stop := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	news := make(chan tidings, backlog)
	running.Go(func() { s.poll(ctx, news) })
	ticker := time.NewTicker(pollPeriod / 5)
	defer ticker.Stop()
	for folder.Restart(followHold, time.Now()); err == nil; {
		select {
		case n := <-news:
			switch {
			case n.Err == nil:
				folder.Add(n.Event, time.Now())
			case q.Missed != nil:
				q.Missed(n.Err)
			default:
				err = fault.Unavailable.Errorf("%s", n.Err.Error())
			}
		case <-ticker.C:
			if q.Idle != nil {
				q.Idle()
			}
		case <-ctx.Done():
			err = ctx.Err()
		}
		if !drain(folder.Due(time.Now()), yield) {
			return nil
		}
	}
	if !drain(folder.Rest(), yield) {
		return nil
	}
	return err
}

// follower is one log's cursor, and where that log is now. Nil says that it has gone.
type follower struct{ at atomic.Pointer[cluster.Log] }

// poll goes on from the end of the search, and with logs that appear later, until ctx ends.
// Each log has its own pace, so that a silent one holds up no other.
func (s *Search) poll(ctx context.Context, news chan<- tidings) {
	var running sync.WaitGroup
	defer running.Wait()
	followers := map[cluster.Log]*follower{}
	start := func(c *cursor) {
		f := &follower{}
		f.at.Store(new(c.Log))
		followers[c.Anywhere()] = f
		running.Go(func() { f.run(ctx, c, news) })
	}
	for _, c := range s.cursors {
		start(c)
	}
	r := *s.reading
	r.Down = func(pki.Name) error { return nil }
	for fanout.Sleep(ctx, surveyPeriod) {
		_ = r.View.Refresh(ctx) // each follower says if its log is silent
		survey, err := r.Survey(ctx, false)
		if err != nil {
			continue
		}
		for _, source := range survey.Sources {
			if f := followers[source.Anywhere()]; f == nil {
				start(r.cursor(Source{Log: source.Log}, s.filter))
			} else if source.Err == nil {
				f.at.Store(new(source.Log))
			}
		}
		for log, f := range followers {
			if log.Role == pki.Peer && !r.View.State().IsMember(log.Name) {
				f.at.Store(nil)
				delete(followers, log)
			}
		}
	}
}

func (f *follower) run(ctx context.Context, c *cursor, news chan<- tidings) {
	tell := func(n tidings) bool {
		select {
		case news <- n:
			return true
		case <-ctx.Done():
			return false
		}
	}
	for fanout.Sleep(ctx, pollPeriod) {
		at, wasSilent := f.at.Load(), c.Err != nil
		if at == nil {
			return
		}
		c.Log, c.Err, c.started, c.waited = *at, nil, false, 0
		for event := range c.all(ctx) {
			if !tell(tidings{Event: event}) {
				return
			}
		}
		if c.Err != nil && ctx.Err() == nil && (!wasSilent || errors.Is(c.Err, fault.Unverified)) {
			tell(tidings{Err: c.Err})
		}
	}
}

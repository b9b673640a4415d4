package arena

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/apps/tournament/internal/rules"
	"example.com/orthant/client"
)

const (
	maxSlots = 1024
	// Changes that come closer together than this are looked at together.
	lookPause = 10 * time.Millisecond
	// A task is not taken up again for this long, in which the mirrors catch up with it.
	restPause    = 500 * time.Millisecond
	farewellTime = 2 * time.Second
)

// Worker plays matches. Set the fields, and call [Worker.Run] once.
type Worker struct {
	Arena
	Name    string
	Slots   int           // matches at once
	Lease   time.Duration // how long its matches wait if it dies
	Report  func(Report)  // of each result that this worker has stored; calls take turns
	Trouble func(error)   // of each failure, after which it goes on

	changed, ended stored.Signal
	reporting      sync.Mutex

	mu    sync.Mutex
	tasks map[string]*task // by slot, or by id for the ending of a tournament
}

// Report is a match that a worker has brought to its end.
type Report struct {
	Tournament string `json:"tournament"`
	Match      int    `json:"match"`
	Winner     string `json:"winner"`
	Resumed    int    `json:"resumed"` // how many of its moves had been made before
}

type task struct {
	tournament string
	playing    bool // it takes a slot
	cancel     context.CancelFunc
}

// scene is what a worker's mirrors show.
type scene struct {
	Lobby
	results map[string]result
	leases  map[string]bool
}

// Run works until ctx ends, and then gives up its leases.
func (w *Worker) Run(ctx context.Context) error {
	switch {
	case w.Slots < 1 || w.Slots > maxSlots:
		return problem.Invalid("a worker has from 1 to %d slots", maxSlots)
	case w.Lease < time.Second:
		return problem.Invalid("a lease lasts a second at least")
	}
	if err := account.CheckName(w.Name); err != nil {
		return err
	}
	w.tasks = map[string]*task{}
	crew, ctx := stored.NewCrew(ctx)
	defer crew.Stop()
	crew.Go(func() { w.attend(ctx) })
	crew.Go(func() { w.keepSweeping(ctx) })
	lobby := w.FollowLobby(ctx, crew, &w.changed)
	decided := stored.Keep(ctx, crew, w.user, w.key(results, ""), stored.Get[result], &w.changed)
	leased := stored.Keep(ctx, crew, w.user, w.key(leases, ""), stored.Exists, &w.changed)
	for running := 0; ctx.Err() == nil; {
		next, began := w.changed.Next(), time.Now()
		var now scene
		var errs [3]error
		now.Lobby, errs[0] = lobby()
		now.results, errs[1] = decided.Values()
		now.leases, errs[2] = leased.Values()
		if err := cmp.Or(errs[:]...); err != nil && !problem.IsPassing(err) { // attend reports an outage
			w.complain(ctx, err)
		} else if err == nil {
			now.Tournaments = slices.DeleteFunc(now.Tournaments, func(t Summary) bool { return t.Winner != "" })
			if w.assign(ctx, crew, now); len(now.Tournaments) < running {
				w.ended.Raise()
			}
			running = len(now.Tournaments)
		}
		stored.Sleep(ctx, lookPause+4*time.Since(began))
		select {
		case <-next:
		case <-ctx.Done():
		}
	}
	return nil
}

// opening is a match that can be played.
type opening struct {
	Summary
	match rules.Match
}

// assign takes on up to an even share of the matches that are ready.
func (w *Worker) assign(ctx context.Context, crew *stored.Crew, now scene) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var free []opening
	ready, running := 0, map[string]bool{}
	for _, t := range now.Tournaments {
		running[t.ID] = true
		bracket := t.Bracket(func(match int) rules.Games { return now.results[slot(t.ID, match)].Games })
		for _, m := range bracket {
			if !m.IsReady() {
				continue
			}
			if ready++; !now.leases[slot(t.ID, m.Number)] && w.tasks[slot(t.ID, m.Number)] == nil {
				free = append(free, opening{t, m})
			}
		}
		if bracket[len(bracket)-1].Winner != "" && w.tasks[t.ID] == nil {
			w.begin(ctx, crew, t.ID, &task{tournament: t.ID}, func(ctx context.Context) error { return w.finish(ctx, t.ID, now.results) })
		}
	}
	others := len(slices.DeleteFunc(now.Workers, func(name string) bool { return name == w.Name }))
	share := min(w.Slots, (ready+others)/(others+1))
	for _, t := range w.tasks {
		if !running[t.tournament] {
			t.cancel()
		} else if t.playing {
			share--
		}
	}
	// So that workers seldom ask for the same match, and no tournament waits for another.
	rand.Shuffle(len(free), func(i, j int) { free[i], free[j] = free[j], free[i] }) //nolint:gosec // it is no secret
	for _, o := range free[:max(0, min(share, len(free)))] {
		w.begin(ctx, crew, slot(o.ID, o.match.Number), &task{tournament: o.ID, playing: true}, func(ctx context.Context) error { return w.play(ctx, o) })
	}
}

// begin starts a task. The caller holds the lock.
func (w *Worker) begin(life context.Context, crew *stored.Crew, name string, t *task, work func(context.Context) error) {
	ctx, cancel := context.WithCancel(life)
	t.cancel, w.tasks[name] = cancel, t
	update := func(change func()) {
		w.mu.Lock()
		defer w.mu.Unlock()
		change()
		w.changed.Raise()
	}
	crew.Go(func() {
		defer cancel()
		if err := work(ctx); w.complain(ctx, err) {
			stored.Sleep(ctx, restPause) // with its slot, so that an outage is not hammered
		}
		update(func() { t.playing = false })
		stored.Sleep(life, restPause)
		update(func() { delete(w.tasks, name) })
	})
}

// complain reports whether err was trouble. A conflict only means that another worker came first.
func (w *Worker) complain(ctx context.Context, err error) bool {
	isTrouble := err != nil && ctx.Err() == nil && !errors.Is(err, client.ErrConflict)
	if isTrouble {
		w.Trouble(err)
	}
	return isTrouble
}

// attend has the others count this worker, for as long as it runs.
func (w *Worker) attend(ctx context.Context) {
	for ok := true; ok; ok = stored.Sleep(ctx, w.Lease/2) {
		w.complain(ctx, w.holding(ctx, w.key(workers, w.Name), func(ctx context.Context, _ *client.Client) error {
			<-ctx.Done()
			return ctx.Err()
		}))
	}
}

// holding runs work under a lease, whose loss ends its context.
func (w *Worker) holding(ctx context.Context, key string, work func(context.Context, *client.Client) error) error {
	c, err := w.user.Client(ctx)
	if err != nil {
		return err
	}
	lease, err := c.Acquire(ctx, key, w.Lease)
	if err != nil {
		return err
	}
	held, cancel := context.WithCancel(lease.Context())
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	if err = work(held, c); err != nil && lease.Context().Err() != nil {
		err = context.Cause(lease.Context())
	}
	leaving, left := context.WithTimeout(context.WithoutCancel(ctx), farewellTime)
	defer left()
	_ = lease.Release(leaving) // or else it runs out
	return err
}

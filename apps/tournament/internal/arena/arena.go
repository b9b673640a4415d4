// Package arena keeps tournaments in the cluster, and has workers play them. Under OWNER/tournament/:
//
//	records/ID       a [Tournament]
//	moves/ID/MATCH   the match so far, stored with each move
//	results/ID/MATCH the same once it is over, so that workers need not follow every move
//	leases/ID/MATCH  held by the worker that plays it
//	workers/NAME     held by each worker that runs
//
// No bracket is stored: it follows from the results, so nobody has to advance it and no result can
// count twice. Leases only spread the work. Every write is conditional and every move is fixed by
// the seed, so a worker that runs on without its lease does no harm.
//
// A finished tournament takes its results into its record, which then expires. The rest is swept.
package arena

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/apps/tournament/internal/rules"
	"example.com/orthant/client"
)

// The limits of a [Plan].
const (
	maxPace          = time.Minute
	minKeep, maxKeep = time.Second, 10 * 365 * 24 * time.Hour
)

// Plan is what the one who starts a tournament chooses.
type Plan struct {
	rules.Draw
	PaceMS int64 `json:"pace_ms"` // the pause before each move
	KeepMS int64 `json:"keep_ms"` // how long it stays once it is over
}

// Check fails for a plan that cannot be followed.
func (p Plan) Check() error {
	switch {
	case p.PaceMS < 0 || p.PaceMS > maxPace.Milliseconds():
		return problem.Invalid("the pace is from 0 to a minute")
	case p.KeepMS < minKeep.Milliseconds() || p.KeepMS > maxKeep.Milliseconds():
		return problem.Invalid("a tournament is kept for a second at least, and ten years at most")
	}
	return p.Draw.Check()
}

// Summary describes a tournament.
type Summary struct {
	ID string `json:"id"`
	Plan
	Started time.Time `json:"started"`
	Winner  string    `json:"winner,omitempty"` // once it is over
	Expires time.Time `json:"expires,omitzero"` // likewise
}

// Tournament is a tournament's record.
type Tournament struct {
	Summary
	Results map[int]Play `json:"results,omitempty"` // by match, once it is over
}

// Check implements [stored.Document].
func (t Tournament) Check() error {
	for _, result := range t.Results {
		if err := result.Check(); err != nil {
			return err
		}
	}
	// Workers read a running one for each match, and it has no bracket to work out.
	if err := t.Plan.Check(); err != nil || t.Winner == "" && len(t.Results) == 0 {
		return err
	}
	if t.Winner != standingOf(t.Summary, t.Results).Final().Winner {
		return errors.New("its results give another winner")
	}
	return nil
}

// Play is a match so far.
type Play struct {
	Games  rules.Games `json:"games"`
	Worker string      `json:"worker"` // that made the last move
}

// Check implements [stored.Document].
func (p Play) Check() error { return cmp.Or(p.Games.Check(), account.CheckName(p.Worker)) }

// result is a match that is over.
type result struct{ Play }

func (r result) Check() error {
	if err := r.Play.Check(); err != nil || r.Games.AreOver() {
		return err
	}
	return errors.New("the match is not over")
}

// Arena is the tournaments under one owner's name. It is safe for concurrent use.
type Arena struct {
	user  *account.Account
	owner string
}

// Of returns an owner's arena as user sees it. No owner means the user's own.
func Of(user *account.Account, owner string) (Arena, error) {
	owner = cmp.Or(owner, user.Name())
	return Arena{user, owner}, account.CheckName(owner)
}

// kind is a folder of an arena's keys.
type kind string

const (
	records kind = "records"
	moves   kind = "moves"
	results kind = "results"
	leases  kind = "leases"
	workers kind = "workers"
)

func (a Arena) key(k kind, name string) string {
	return a.owner + "/tournament/" + string(k) + "/" + name
}

// slot names one match of one tournament.
func slot(id string, match int) string { return id + "/" + strconv.Itoa(match) }

const idLength = 10

var validID = regexp.MustCompile(`^[a-z2-7]{10}$`)

func checkID(id string) error {
	if !validID.MatchString(id) {
		return problem.Invalid("%.64q is not the id of a tournament", id).WithHint("tournament ls shows them")
	}
	return nil
}

func (a Arena) notFound(id string) error {
	return problem.New(client.ErrNotFound, "%s has no tournament %s, or it has expired", a.owner, id)
}

func (a Arena) readRecord(ctx context.Context, c *client.Client, key string) (Tournament, client.Info, error) {
	t, info, err := stored.Get[Tournament](ctx, c, key)
	if err == nil && (checkID(t.ID) != nil || a.key(records, t.ID) != key) {
		err = stored.ErrMalformed
	}
	return t, info, err
}

func (a Arena) readSummary(ctx context.Context, c *client.Client, key string) (Summary, client.Info, error) {
	t, info, err := a.readRecord(ctx, c, key)
	return t.Summary, info, err
}

// Start stores a tournament, for whichever workers run now or later.
func (a Arena) Start(ctx context.Context, plan Plan) (Summary, error) {
	if err := plan.Check(); err != nil {
		return Summary{}, err
	}
	c, err := a.user.Client(ctx)
	if err != nil {
		return Summary{}, err
	}
	t := Tournament{Summary: Summary{ID: strings.ToLower(rand.Text()[:idLength]), Plan: plan, Started: time.Now().UTC()}}
	_, err = stored.Put(ctx, c, a.key(records, t.ID), t, stored.After(""))
	return t.Summary, err
}

// Remove deletes a tournament, over or not.
func (a Arena) Remove(ctx context.Context, id string) error {
	if err := checkID(id); err != nil {
		return err
	}
	c, err := a.user.Client(ctx)
	if err == nil {
		err = c.Delete(ctx, a.key(records, id))
	}
	if errors.Is(err, client.ErrNotFound) {
		return a.notFound(id)
	}
	return err
}

// List returns the tournaments, the newest first.
func (a Arena) List(ctx context.Context) ([]Summary, error) {
	c, err := a.user.Client(ctx)
	if err != nil {
		return nil, err
	}
	all, err := stored.Load(ctx, c, a.key(records, ""), a.readSummary)
	return newestFirst(all), err
}

func newestFirst(all map[string]Summary) []Summary {
	list := make([]Summary, 0, len(all))
	for _, summary := range all {
		list = append(list, summary)
	}
	slices.SortFunc(list, func(a, b Summary) int { return cmp.Or(b.Started.Compare(a.Started), cmp.Compare(a.ID, b.ID)) })
	return list
}

// HasWorkers reports whether any is running.
func (a Arena) HasWorkers(ctx context.Context) (bool, error) {
	c, err := a.user.Client(ctx)
	if err != nil {
		return false, err
	}
	running, err := stored.List(ctx, c, a.key(workers, ""), 1)
	return len(running) > 0, err
}

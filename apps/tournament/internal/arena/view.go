package arena

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"

	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/apps/tournament/internal/rules"
)

// Standing is a tournament as far as it has come.
type Standing struct {
	Summary
	Matches []Match `json:"matches"`
}

// Match is a match, and who has played it.
type Match struct {
	rules.Match
	Worker string `json:"worker,omitempty"` // that made its last move
}

// Final returns the last match.
func (s Standing) Final() Match { return s.Matches[len(s.Matches)-1] }

func standingOf(summary Summary, plays map[int]Play) Standing {
	s := Standing{Summary: summary}
	for _, m := range summary.Bracket(func(match int) rules.Games { return plays[match].Games }) {
		s.Matches = append(s.Matches, Match{m, plays[m.Number].Worker})
	}
	return s
}

// Standing reads a tournament once.
func (a Arena) Standing(ctx context.Context, id string) (Standing, error) {
	if err := checkID(id); err != nil {
		return Standing{}, err
	}
	c, err := a.user.Client(ctx)
	if err != nil {
		return Standing{}, err
	}
	// The moves first. If they are being swept, the record has them by then.
	plays, err := stored.Load(ctx, c, a.key(moves, id+"/"), stored.Get[Play])
	if err != nil {
		return Standing{}, err
	}
	t, _, err := a.readRecord(ctx, c, a.key(records, id))
	switch {
	case stored.IsMissing(err):
		return Standing{}, a.notFound(id)
	case err != nil:
		return Standing{}, err
	}
	return progress{}.advance(t, plays), nil
}

// progress is the furthest that each match is known to have come.
type progress map[int]Play

// advance never goes back, though a viewer may hear of the sweep before it hears of the end.
func (p progress) advance(t Tournament, plays map[string]Play) Standing {
	for name, play := range plays {
		if match, err := strconv.Atoi(name); err == nil && play.Games.Moves() > p[match].Games.Moves() {
			p[match] = play
		}
	}
	maps.Copy(p, t.Results)
	return standingOf(t.Summary, p)
}

// Follow returns a function that says how a tournament stands now. Call that from one goroutine.
// With an error, it returns the last standing, which has no matches if there was none.
func (a Arena) Follow(ctx context.Context, crew *stored.Crew, id string, changed *stored.Signal) (func() (Standing, error), error) {
	if err := checkID(id); err != nil {
		return nil, err
	}
	record := stored.Keep(ctx, crew, a.user, a.key(records, id), a.readRecord, changed)
	played := stored.Keep(ctx, crew, a.user, a.key(moves, id+"/"), stored.Get[Play], changed)
	known, last := progress{}, Standing{}
	return func() (Standing, error) {
		found, errRecord := record.Values()
		plays, errPlays := played.Values()
		t, exists := found[""]
		if exists && !errors.Is(errPlays, stored.ErrLoading) {
			last = known.advance(t, plays)
		}
		if !exists && errRecord == nil {
			return last, a.notFound(id)
		}
		return last, cmp.Or(errRecord, errPlays)
	}, nil
}

// Lobby is what goes on in an arena.
type Lobby struct {
	Tournaments []Summary `json:"tournaments"`
	Workers     []string  `json:"workers"`
}

// FollowLobby returns a function that says what goes on now, and why that may be out of date.
func (a Arena) FollowLobby(ctx context.Context, crew *stored.Crew, changed *stored.Signal) func() (Lobby, error) {
	tournaments := stored.Keep(ctx, crew, a.user, a.key(records, ""), a.readSummary, changed)
	running := stored.Keep(ctx, crew, a.user, a.key(workers, ""), stored.Exists, changed)
	return func() (Lobby, error) {
		all, errAll := tournaments.Values()
		names, errNames := running.Values()
		return Lobby{newestFirst(all), append([]string{}, slices.Sorted(maps.Keys(names))...)}, cmp.Or(errAll, errNames)
	}
}

package main

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"net/http"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/page"
	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/apps/tournament/internal/arena"
	"example.com/orthant/client"
)

//go:embed web
var files embed.FS

func app(owner *string) page.App {
	return page.App{Files: files, Open: func(user *account.Account, routes *http.ServeMux) func(context.Context) {
		a, _ := arena.Of(user, *owner) // the flag has checked the name
		s := server{a}
		routes.HandleFunc("GET /api/live", s.live)
		routes.Handle("POST /api/tournaments", page.Action(s.start))
		routes.Handle("DELETE /api/tournaments/{id}", page.Action(s.remove))
		return nil
	}}
}

type server struct{ arena arena.Arena }

type view struct {
	arena.Lobby
	Chosen *arena.Standing `json:"chosen"` // nil if there is none, or it has not been read yet
	Gone   bool            `json:"gone"`
}

func (s server) live(w http.ResponseWriter, r *http.Request) {
	crew, ctx := stored.NewCrew(r.Context())
	defer crew.Stop()
	var changed stored.Signal
	lobby := s.arena.FollowLobby(ctx, crew, &changed)
	// An id that is missing or malformed chooses none.
	chosen, _ := s.arena.Follow(ctx, crew, r.FormValue("id"), &changed)
	page.Live(w, r, &changed, func() (v view, err error) {
		if v.Lobby, err = lobby(); chosen == nil {
			v.Gone = r.FormValue("id") != ""
			return v, err
		}
		standing, errChosen := chosen()
		if v.Gone = errors.Is(errChosen, client.ErrNotFound); v.Gone {
			return v, err
		}
		if len(standing.Matches) > 0 {
			v.Chosen = &standing
		}
		return v, cmp.Or(errChosen, err)
	})
}

type wish struct {
	Players int
	Seed    string // a number in JavaScript has too few bits
	PaceMS  int64  `json:"pace_ms"`
}

func (s server) start(r *http.Request, in wish) (arena.Summary, error) {
	plan, err := planOf(in.Players, in.Seed, in.PaceMS, defaultKeep)
	if err != nil {
		return arena.Summary{}, err
	}
	return s.arena.Start(r.Context(), plan)
}

func (s server) remove(r *http.Request, _ page.Nothing) (page.Nothing, error) {
	return page.Nothing{}, s.arena.Remove(r.Context(), r.PathValue("id"))
}

package main

import (
	"context"
	"embed"
	"net/http"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/page"
	"example.com/orthant/apps/music/internal/library"
)

//go:embed web
var files embed.FS

func app() page.App {
	return page.App{Files: files, Open: func(user *account.Account, routes *http.ServeMux) func(context.Context) {
		s := &server{user: user, uploads: make(chan struct{}, uploadsAtOnce), mirrors: newMirrors()}
		routes.Handle("GET /api/libraries", page.Action(s.shelves))
		routes.HandleFunc("GET /api/live/{owner}", s.live)
		routes.HandleFunc("POST /api/songs/{owner}", s.upload)
		routes.Handle("PATCH /api/songs/{owner}", page.Action(s.edit))
		routes.Handle("DELETE /api/songs/{owner}", page.Action(s.remove))
		routes.Handle("POST /api/share", page.Action(s.share))
		routes.HandleFunc("GET /media/{owner}/{id}", s.media(serveAudio))
		routes.HandleFunc("GET /media/{owner}/{id}/cover", s.media(serveCover))
		return s.mirrors.run
	}}
}

type server struct {
	user    *account.Account
	uploads chan struct{}
	mirrors *mirrors
}

// library returns the one that a route names, or the user's own.
func (s *server) library(r *http.Request) (library.Library, error) {
	return library.Of(s.user, r.PathValue("owner"))
}

func (s *server) live(w http.ResponseWriter, r *http.Request) {
	chosen, err := s.library(r)
	if err != nil {
		page.Fail(w, err)
		return
	}
	f, release := s.mirrors.hold(chosen)
	defer release()
	page.Live(w, r, &f.changed, func() ([]library.Album, error) {
		songs, err := f.songs()
		return library.Albums(library.Search(songs, r.FormValue("search"))), err
	})
}

func (s *server) shelves(r *http.Request, _ page.Nothing) ([]library.Shelf, error) {
	return library.Shelves(r.Context(), s.user)
}

type edit struct {
	IDs    []string
	Change library.Change
}

func (s *server) edit(r *http.Request, in edit) (page.Nothing, error) {
	return s.forEach(r, in.IDs, func(chosen library.Library, id string) (library.Song, error) {
		return chosen.Edit(r.Context(), id, in.Change)
	})
}

func (s *server) remove(r *http.Request, in struct{ IDs []string }) (page.Nothing, error) {
	return s.forEach(r, in.IDs, func(chosen library.Library, id string) (library.Song, error) { return chosen.Remove(r.Context(), id) })
}

func (s *server) forEach(r *http.Request, ids []string, act func(library.Library, string) (library.Song, error)) (page.Nothing, error) {
	chosen, err := s.library(r)
	for i := 0; err == nil && i < len(ids); i++ {
		_, err = act(chosen, ids[i])
	}
	return page.Nothing{}, err
}

type sharing struct {
	Name        string
	Read, Write bool
}

func (s *server) share(r *http.Request, in sharing) (page.Nothing, error) {
	own, err := s.library(r)
	switch {
	case err != nil:
		return page.Nothing{}, err
	case in.Read:
		return page.Nothing{}, own.Share(r.Context(), []string{in.Name}, in.Write)
	}
	return page.Nothing{}, own.Unshare(r.Context(), []string{in.Name})
}

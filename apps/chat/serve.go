package main

import (
	"context"
	"embed"
	"net/http"
	"strconv"

	"example.com/orthant/apps/chat/internal/desk"
	"example.com/orthant/apps/chat/internal/post"
	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/page"
)

//go:embed web
var files embed.FS

func app() page.App {
	return page.App{Files: files, Open: func(user *account.Account, routes *http.ServeMux) func(context.Context) {
		s := server{desk.New(user)}
		routes.HandleFunc("GET /api/live", s.live)
		routes.Handle("POST /api/send", page.Action(s.send))
		routes.Handle("POST /api/read", page.Action(s.markRead))
		routes.Handle("POST /api/discard", page.Action(s.discard))
		return s.desk.Run
	}}
}

type server struct{ desk *desk.Desk }

func (s server) live(w http.ResponseWriter, r *http.Request) {
	name := r.FormValue("with")
	window, _ := strconv.Atoi(r.FormValue("window")) // none is the least
	window = min(max(window, desk.Window), desk.MaxWindow)
	if name != "" {
		if err := s.desk.CheckPartner(name); err != nil {
			page.Fail(w, err)
			return
		}
		s.desk.Attend(name, window)
	}
	page.Live(w, r, &s.desk.Changed, func() (desk.View, error) { return s.desk.View(name, window) })
}

func (s server) send(r *http.Request, in struct{ To, Text string }) (post.Message, error) {
	return s.desk.Send(r.Context(), in.To, in.Text)
}

type readThrough struct {
	With    string
	Through post.ID
}

func (s server) markRead(r *http.Request, in readThrough) (page.Nothing, error) {
	return page.Nothing{}, s.desk.MarkRead(r.Context(), in.With, in.Through)
}

func (s server) discard(_ *http.Request, in struct{ ID post.ID }) (page.Nothing, error) {
	defer s.desk.Changed.Raise()
	return page.Nothing{}, s.desk.Discard(in.ID)
}

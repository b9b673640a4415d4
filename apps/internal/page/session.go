package page

import (
	"context"
	"net/http"
	"sync"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/client"
)

// sessions has the user's session, while the keyset is unlocked.
type sessions struct {
	config   Config
	ticket   string
	lockable bool // the page is what gives the passphrase

	changing sync.Mutex // held through a sign-in or sign-out, so that guesses take turns
	closed   bool       // under changing

	mu      sync.Mutex
	current *session
}

// session is the work and the requests of a signed-in user.
type session struct {
	user   *account.Account
	routes *http.ServeMux
	life   context.Context
	crew   *stored.Crew
}

// standing is what a page learns of its session.
type standing struct {
	User     string `json:"user"` // empty while the keyset is locked
	Ticket   string `json:"ticket"`
	Lockable bool   `json:"lockable"`
}

func (s *sessions) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch r.Method + " " + r.URL.Path {
	case "GET /api/session":
		reply(w, s.standing())
	case "POST /api/session":
		Action(s.signIn).ServeHTTP(w, r)
	case "DELETE /api/session":
		s.signOut()
		reply(w, s.standing())
	default:
		s.dispatch(w, r)
	}
}

func (s *sessions) dispatch(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	current := s.current
	if current != nil {
		current.crew.Add(1)
		defer current.crew.Done()
	}
	s.mu.Unlock()
	if current == nil {
		refuse(w, http.StatusLocked, "the keyset is locked")
		return
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	ended := make(chan struct{})
	disarm := context.AfterFunc(current.life, func() { cancel(); hangUp(w); close(ended) })
	defer func() {
		if !disarm() {
			<-ended // w may not be used once this has returned
		}
	}()
	current.routes.ServeHTTP(w, r.WithContext(ctx))
}

func (s *sessions) standing() standing {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current == nil {
		return standing{Lockable: true}
	}
	return standing{s.current.user.Name(), s.ticket, s.lockable}
}

func (s *sessions) signIn(_ *http.Request, given struct{ Passphrase string }) (standing, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	if s.closed {
		return standing{}, problem.New(client.ErrUnavailable, "the server is stopping")
	}
	if s.standing().User == "" {
		user, err := s.config.SignIn(given.Passphrase)
		if err != nil {
			return standing{}, err
		}
		s.begin(user)
	}
	return s.standing(), nil
}

func (s *sessions) begin(user *account.Account) {
	begun := &session{user: user, routes: http.NewServeMux()}
	begun.crew, begun.life = stored.NewCrew(context.Background())
	if work := s.config.Open(user, begun.routes); work != nil {
		begun.crew.Go(func() { work(begun.life) })
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current = begun
}

func (s *sessions) signOut() {
	s.changing.Lock()
	defer s.changing.Unlock()
	if s.lockable {
		s.end()
	}
}

func (s *sessions) close() {
	s.changing.Lock()
	defer s.changing.Unlock()
	s.closed = true
	s.end()
}

func (s *sessions) end() {
	s.mu.Lock()
	ended := s.current
	s.current = nil
	s.mu.Unlock()
	if ended != nil {
		ended.crew.Stop()
		_ = ended.user.Close() // its work is done
	}
}

package main

import (
	"context"
	"sync"
	"time"

	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/apps/music/internal/library"
)

// Each search is a new request, and must not read the whole library again.
const mirrorLinger = time.Minute

// mirrors follows the libraries that pages are showing.
type mirrors struct {
	crew *stored.Crew
	life context.Context

	mu   sync.Mutex
	open map[library.Library]*followed
}

type followed struct {
	songs   func() ([]library.Song, error)
	changed stored.Signal
	stop    context.CancelFunc
	holders int
}

func newMirrors() *mirrors {
	m := &mirrors{open: map[library.Library]*followed{}}
	m.crew, m.life = stored.NewCrew(context.Background())
	return m
}

// run stops them all when ctx ends.
func (m *mirrors) run(ctx context.Context) {
	<-ctx.Done()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.crew.Stop()
}

func (m *mirrors) hold(chosen library.Library) (_ *followed, release func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f := m.open[chosen]
	if f == nil {
		ctx, stop := context.WithCancel(m.life)
		f = &followed{stop: stop}
		f.songs, m.open[chosen] = chosen.Follow(ctx, m.crew, &f.changed), f
	}
	f.holders++
	return f, func() {
		time.AfterFunc(mirrorLinger, func() {
			m.mu.Lock()
			defer m.mu.Unlock()
			if f.holders--; f.holders == 0 {
				f.stop()
				delete(m.open, chosen)
			}
		})
	}
}

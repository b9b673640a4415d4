package library

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/client"
)

// A watch hears nothing of a grant that comes or goes, so that is looked at this often.
const sharePause = 2 * time.Second

// Follow returns a function that says which songs there are now, and why that may be out of date.
func (l Library) Follow(ctx context.Context, crew *stored.Crew, changed *stored.Signal) func() ([]Song, error) {
	var (
		mu      sync.Mutex
		mirror  *stored.Mirror[Song] // nil unless the library is shared
		refusal error                = stored.ErrLoading
	)
	crew.Go(func() {
		stop := func() {}
		for ok := true; ok; ok = stored.Sleep(ctx, sharePause) {
			err := l.checkShared(ctx)
			mu.Lock()
			switch {
			case mirror == nil && err == nil:
				var following context.Context
				following, stop = context.WithCancel(ctx)
				mirror = stored.Keep(following, crew, l.user, l.songKey(""), l.readSong, changed)
			case mirror == nil || errors.Is(err, client.ErrDenied):
				stop()
				mirror, refusal = nil, err
				changed.Raise()
			}
			mu.Unlock()
		}
		stop()
	})
	return func() ([]Song, error) {
		mu.Lock()
		defer mu.Unlock()
		if mirror == nil {
			return nil, refusal
		}
		songs, err := mirror.Values()
		return slices.Collect(maps.Values(songs)), err
	}
}

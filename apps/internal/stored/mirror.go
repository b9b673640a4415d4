package stored

import (
	"context"
	"errors"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/client"
)

const (
	getsAtOnce = 32
	// maxMirrored bounds the memory that a prefix's writers can make a reader use.
	maxMirrored = 500_000
)

// ErrLoading is what a [Mirror] says before it has read its prefix once.
var ErrLoading = problem.New(client.ErrUnavailable, "still loading")

// Reader reads the value of a key. [Get] is one.
type Reader[T any] func(ctx context.Context, c *client.Client, key string) (T, client.Info, error)

// Exists is the [Reader] for keys whose values do not matter.
func Exists(context.Context, *client.Client, string) (bool, client.Info, error) {
	return true, client.Info{}, nil
}

// Mirror is a copy of the values under a prefix, but for malformed ones. It lags a little,
// and keeps no order across keys. It is safe for concurrent use.
type Mirror[T any] struct {
	prefix string
	read   Reader[T]

	mu      sync.Mutex
	values  map[string]versioned[T] // by what follows the prefix
	trouble error
}

type versioned[T any] struct {
	value   T
	version string
}

func newMirror[T any](prefix string, read Reader[T]) *Mirror[T] {
	return &Mirror[T]{prefix: prefix, read: read, values: map[string]versioned[T]{}, trouble: ErrLoading}
}

// Load returns the values under prefix, once.
func Load[T any](ctx context.Context, c *client.Client, prefix string, read Reader[T]) (map[string]T, error) {
	m := newMirror(prefix, read)
	m.trouble = m.reload(ctx, c)
	return m.Values()
}

// Keep returns a mirror that follows prefix until ctx, which is the crew's, ends.
func Keep[T any](ctx context.Context, crew *Crew, user *account.Account, prefix string, read Reader[T], changed *Signal) *Mirror[T] {
	m := newMirror(prefix, read)
	report := func(trouble error) {
		m.mu.Lock()
		m.trouble = trouble
		m.mu.Unlock()
		changed.Raise()
	}
	crew.Go(func() {
		Follow(ctx, user, prefix, func(c *client.Client, event client.Event) error {
			err := m.apply(ctx, c, event)
			if err == nil {
				report(nil)
			}
			return err
		}, report)
	})
	return m
}

// Values returns the values by what follows the prefix, and why they may be out of date.
func (m *Mirror[T]) Values() (map[string]T, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	values := make(map[string]T, len(m.values))
	for name, held := range m.values {
		values[name] = held.value
	}
	return values, m.trouble
}

func (m *Mirror[T]) apply(ctx context.Context, c *client.Client, event client.Event) error {
	switch event.Type {
	case client.EventResync:
		return m.reload(ctx, c)
	case client.EventPut:
		return m.fetch(ctx, c, event.Key, event.Version)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	// A read may have been ahead of the events. If so, the event of what it found is yet to come.
	delete(m.values, strings.TrimPrefix(event.Key, m.prefix))
	return nil
}

func (m *Mirror[T]) reload(ctx context.Context, c *client.Client) error {
	listed := map[string]bool{}
	gets, ctx := errgroup.WithContext(ctx)
	gets.SetLimit(getsAtOnce)
	for entry, err := range c.List(ctx, m.prefix, nil) {
		if err != nil {
			if errGet := gets.Wait(); errGet != nil && errors.Is(err, context.Canceled) {
				return errGet
			}
			return err
		}
		listed[strings.TrimPrefix(entry.Key, m.prefix)] = true
		gets.Go(func() error { return m.fetch(ctx, c, entry.Key, entry.Version) })
	}
	if err := gets.Wait(); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for name := range m.values {
		if !listed[name] {
			delete(m.values, name)
		}
	}
	return nil
}

func (m *Mirror[T]) fetch(ctx context.Context, c *client.Client, key, version string) error {
	name := strings.TrimPrefix(key, m.prefix)
	m.mu.Lock()
	held, known := m.values[name]
	full := !known && len(m.values) >= maxMirrored
	m.mu.Unlock()
	switch {
	case full:
		return problem.Invalid("%q has more than %d keys", m.prefix, maxMirrored)
	case held.version == version:
		return nil
	}
	value, _, err := m.read(ctx, c, key)
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case err == nil:
		m.values[name] = versioned[T]{value, version}
	case IsMissing(err):
		delete(m.values, name)
	default:
		return err
	}
	return nil
}

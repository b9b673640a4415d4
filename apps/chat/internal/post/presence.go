package post

import (
	"context"
	"time"

	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/client"
)

const (
	// A user whose program dies counts as online for this long at most.
	onlineTTL    = 30 * time.Second
	presenceBeat = onlineTTL / 3
	// No command waits longer than this to say that its user was here, or has gone.
	courtesy = 2 * time.Second
)

// Presence is what the directory says of a user.
type Presence struct {
	Name     string    `json:"name"`
	Online   bool      `json:"online"`
	LastSeen time.Time `json:"last_seen,omitzero"` // by their own clock; zero for never
}

// The values are empty. Their signed headers say all, and a listing has those.
func presencePrefix(name string) string { return Prefix(name) + "presence/" }
func onlineKey(name string) string      { return presencePrefix(name) + "online" }
func seenKey(name string) string        { return presencePrefix(name) + "seen" }

// Presence looks name up. It lists, because to ask for the key of one who has never used chat
// would be denied, and count as probing.
func (o *Office) Presence(ctx context.Context, name string) (Presence, error) {
	p := Presence{Name: name}
	c, err := o.user.Client(ctx)
	if err != nil {
		return p, err
	}
	entries, err := stored.List(ctx, c, presencePrefix(name), 2)
	for _, entry := range entries {
		switch {
		case entry.Writer != name:
		case entry.Key == onlineKey(name):
			p.Online = true
		case entry.Key == seenKey(name) && entry.Time.Year() <= lastYear:
			p.LastSeen = entry.Time.UTC()
		}
	}
	return p, err
}

// Touch notes that the user has been here, if that can be done at once.
func (o *Office) Touch(ctx context.Context) { o.announce(ctx, seenKey(o.user.Name()), 0) }

// StayOnline shows the user as online until ctx ends.
func (o *Office) StayOnline(ctx context.Context) {
	for ok := true; ok; ok = stored.Sleep(ctx, presenceBeat) {
		o.announce(ctx, onlineKey(o.user.Name()), onlineTTL)
		o.Touch(ctx)
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), courtesy)
	defer cancel()
	if c, err := o.user.Client(ctx); err == nil {
		_ = stored.Delete(ctx, c, onlineKey(o.user.Name())) // or else it expires
		o.Touch(ctx)
	}
}

func (o *Office) announce(ctx context.Context, key string, ttl time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, courtesy)
	defer cancel()
	if c, err := o.user.Client(ctx); err == nil {
		_, _ = c.Put(ctx, key, nil, &client.PutOptions{Readers: []string{"*"}, TTL: ttl}) // the next beat makes up for it
	}
}

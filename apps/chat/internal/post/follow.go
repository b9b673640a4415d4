package post

import (
	"context"
	"slices"
	"sync"

	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/client"
)

// What is new is first looked for among so many messages.
const firstLook = 8

// follower is one call of [Office.Follow].
type follower struct {
	*Office
	name string

	turn  sync.Mutex
	shown map[string]bool // by key
}

// Follow shows the conversation with name, and then each message that is new, until ctx ends.
// It tells trouble why it is behind, and goes on trying.
func (o *Office) Follow(ctx context.Context, name string, show func([]Message) error, trouble func(error)) {
	f := &follower{Office: o, name: name, shown: map[string]bool{}}
	handle := func(_ *client.Client, event client.Event) error {
		f.turn.Lock()
		defer f.turn.Unlock()
		messages, err := f.around(ctx, event)
		if err != nil {
			return err
		}
		fresh := slices.DeleteFunc(messages, func(m Message) bool { return f.shown[m.key()] })
		for _, m := range fresh {
			f.shown[m.key()] = true
		}
		return show(fresh)
	}
	var sides sync.WaitGroup
	for _, prefix := range []string{sidePrefix(o.user.Name(), name), sidePrefix(name, o.user.Name())} {
		sides.Go(func() { stored.Follow(ctx, o.user, prefix, handle, trouble) })
	}
	sides.Wait()
}

// around returns the newest messages, back to one that was shown from the sender of the event's.
// Events keep no order, so that sender's earlier ones may not have had theirs yet.
func (f *follower) around(ctx context.Context, event client.Event) ([]Message, error) {
	limit := 0
	news, isMessage := parseKey(event.Key)
	if event.Type != client.EventResync {
		if limit = firstLook; event.Type != client.EventPut || !isMessage || f.shown[event.Key] {
			return nil, nil
		}
	}
	isBefore := func(m Message) bool { return m.From == news.From && Compare(m, news) < 0 && f.shown[m.key()] }
	for ; ; limit *= 4 {
		found, err := f.Conversation(ctx, f.name, limit)
		if err != nil || !found.More || slices.ContainsFunc(found.Messages, isBefore) {
			return found.Messages, err
		}
	}
}

package post

import (
	"context"
	"encoding/json"
	"errors"
	"path/filepath"
	"slices"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/client"
)

// So many opened messages are remembered, which is 512 MiB if all are of the longest.
const remembered = 8192

// Office sends and reads one user's messages. It is safe for concurrent use.
type Office struct {
	user   *account.Account
	outbox outbox
	opened *lru.Cache[version, Message]
}

type version struct{ key, version string }

// Open returns a user's office. It needs no cluster.
func Open(user *account.Account) *Office {
	opened, _ := lru.New[version, Message](remembered) // fails only for a size of zero
	return &Office{user, outbox{filepath.Join(user.Dir(), "chat"), user.Keyset}, opened}
}

// CheckPartner refuses a name that the user can have no conversation with.
func (o *Office) CheckPartner(name string) error {
	if name == o.user.Name() {
		return problem.Invalid("%s is your own name", name).WithHint("chat who lists the others")
	}
	return account.CheckName(name)
}

// Queue puts a message in the outbox, from where [Office.Flush] sends it.
func (o *Office) Queue(ctx context.Context, to, text string) (Message, error) {
	if err := o.CheckPartner(to); err != nil {
		return Message{}, err
	}
	if err := checkText(text); err != nil {
		return Message{}, err
	}
	return o.outbox.add(ctx, to, text, time.Now())
}

// Queued returns what the outbox holds, oldest first.
func (o *Office) Queued() ([]Message, error) { return o.outbox.list() }

// Discard takes a message out of the outbox. One whose sending had begun may still arrive.
func (o *Office) Discard(id ID) error {
	waiting, err := o.outbox.list()
	if err != nil {
		return err
	}
	at := slices.IndexFunc(waiting, func(m Message) bool { return m.ID == id })
	if at < 0 {
		return problem.New(client.ErrNotFound, "the outbox has no message %s", id)
	}
	return o.outbox.remove(waiting[at])
}

// Flush sends what the outbox holds, in order, and tells sent of each before it leaves there.
// It returns why the messages to some names are still waiting.
func (o *Office) Flush(ctx context.Context, sent func(Message)) (held map[string]error, _ error) {
	waiting, err := o.outbox.list()
	if err != nil {
		return nil, err
	}
	held = map[string]error{}
	var unreachable error
	for _, m := range waiting {
		switch {
		case m.Unreadable || held[m.To] != nil:
			continue
		case unreachable != nil:
			held[m.To] = unreachable
			continue
		}
		if err := o.send(ctx, m); errors.Is(err, errGone) {
			continue
		} else if err != nil {
			if held[m.To] = err; problem.IsPassing(err) {
				unreachable = err
			}
			continue
		}
		m.State = Sent
		sent(m)
		if err := o.outbox.remove(m); err != nil {
			return held, err
		}
	}
	return held, nil
}

var errGone = errors.New("it was discarded, or another program has sent it")

func (o *Office) send(ctx context.Context, m Message) error {
	c, err := o.user.Client(ctx)
	if err != nil {
		return err
	}
	plain, err := json.Marshal(letter{m.Time, m.Text})
	if err != nil {
		return err
	}
	// A peer's name has an encryption key too.
	if err := o.checkEnrolled(ctx, m.To); err != nil {
		return err
	}
	sealed := envelope{map[string][]byte{}}
	for _, reader := range []string{m.From, m.To} {
		if sealed.Copies[reader], err = c.EncryptFor(ctx, reader, plain, m.key()); err != nil {
			return err
		}
	}
	// The list first, so that no message is ever there for its sender alone.
	if err := c.SetAccess(ctx, m.key(), client.Access{Readers: []string{m.To}}); err != nil {
		return err
	}
	// Only now, since the calls above may have waited out an outage.
	if !o.outbox.has(m) {
		return errGone
	}
	_, err = stored.Put(ctx, c, m.key(), sealed, client.PutOptions{})
	return err
}

func (o *Office) checkEnrolled(ctx context.Context, name string) error {
	others, err := o.Others(ctx)
	if err == nil && !slices.Contains(others, name) {
		return problem.Invalid("%s is not an enrolled user", name).WithHint("chat who lists them")
	}
	return err
}

// Others returns the names of the other users, in order.
func (o *Office) Others(ctx context.Context) (names []string, _ error) {
	c, err := o.user.Client(ctx)
	if err != nil {
		return nil, err
	}
	users, err := c.Users(ctx)
	for _, user := range users {
		if user.Name != o.user.Name() {
			names = append(names, user.Name)
		}
	}
	return names, err
}

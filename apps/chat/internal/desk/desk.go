// Package desk keeps a user's conversations up to date for the chat page, and the outbox moving.
//
// A watch covers one owner's keys, and no user may write under another's name. So the desk
// watches the people who were last talked to, and looks at the rest in turn.
package desk

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"example.com/orthant/apps/chat/internal/post"
	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/client"
)

const (
	// A peer holds 64 polls open for an identity, which may have several programs running.
	maxWatched = 24
	// Window is how many of a conversation's messages are kept, until a page asks for more.
	Window = 100
	// MaxWindow is the most that a page can ask for. The office remembers more, so a visit fetches only what is new.
	MaxWindow = 3200

	visitsAtOnce  = 8
	visitPatience = 15 * time.Second
	// One of the people who are not watched is looked at this often.
	sweepPause     = 250 * time.Millisecond
	directoryPause = 3 * time.Second
	retryPause     = time.Second
)

// Desk is safe for concurrent use.
type Desk struct {
	*post.Office
	// Changed is raised whenever [Desk.View] may have.
	Changed stored.Signal

	user          *account.Account
	stale, queued stored.Signal

	mu          sync.Mutex
	people      map[string]*person
	listed      bool             // the directory has been read, or has failed
	unreachable error            // of its last reading
	held        map[string]error // why the outbox keeps the messages to a name
}

// person is what the desk knows of one other user.
type person struct {
	post.Presence
	post.Conversation
	justSent []post.Message // which have left the outbox, and may be missing from Conversation
	window   int
	stale    parts
	visiting bool
	loaded   bool
	trouble  error
	active   time.Time          // when a page last chose this person, or a message was last new
	unwatch  context.CancelFunc // nil unless watched
}

// isStranger reports whether no user has this name, as after a slip in a page's address.
func (p *person) isStranger() bool { return errors.Is(p.trouble, client.ErrInvalid) }

// parts says what to read again.
type parts uint8

const (
	presence parts = 1 << iota
	conversation
)

// New returns a desk, which does nothing until it is run.
func New(user *account.Account) *Desk {
	return &Desk{Office: post.Open(user), user: user, people: map[string]*person{}}
}

// Send queues a message, which leaves as soon as it can.
func (d *Desk) Send(ctx context.Context, to, text string) (post.Message, error) {
	defer d.Changed.Raise()
	defer d.queued.Raise()
	return d.Queue(ctx, to, text)
}

// Attend has the desk watch name, and keep the newest window messages.
func (d *Desk) Attend(name string, window int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	p := d.person(name)
	if p.active = time.Now(); window != p.window {
		p.window, p.stale = window, p.stale|conversation
	}
	d.stale.Raise()
}

// person makes one who is new. The caller holds the lock.
func (d *Desk) person(name string) *person {
	if d.people[name] == nil {
		d.people[name] = &person{Presence: post.Presence{Name: name}, window: Window, stale: presence | conversation}
	}
	return d.people[name]
}

// View is what the page shows.
type View struct {
	People []Contact `json:"people"` // those with the newest messages first
	// The rest is of one conversation.
	Loaded   bool           `json:"loaded"`
	Messages []post.Message `json:"messages"`
	More     bool           `json:"more"`
	Held     string         `json:"held,omitempty"` // why some are still queued
}

// Contact is one line of the directory.
type Contact struct {
	post.Presence
	Unread int           `json:"unread"` // among the messages that are kept
	Last   *post.Message `json:"last,omitempty"`
}

// View returns the directory, the newest window messages with name, and why they may be out of date.
func (d *Desk) View(name string, window int) (View, error) {
	// Before the rest, so that a message on its way out is in one or both.
	waiting, err := d.Queued()
	d.mu.Lock()
	defer d.mu.Unlock()
	view := View{People: []Contact{}, Messages: []post.Message{}}
	if !d.listed && len(waiting) == 0 {
		return view, stored.ErrLoading
	}
	queued := map[string][]post.Message{}
	for _, m := range waiting {
		queued[m.To] = append(queued[m.To], m)
		d.person(m.To)
	}
	for _, p := range d.people {
		messages := merge(p.Messages, p.justSent, queued[p.Name])
		if !p.isStranger() || len(messages) > 0 {
			view.People = append(view.People, contactOf(p.Presence, messages))
		}
		if p.Name != name {
			continue
		}
		older := max(0, len(messages)-window)
		view.Loaded, view.Messages, view.More = p.loaded, append(view.Messages, messages[older:]...), p.More || older > 0
		if why := d.held[name]; why != nil {
			view.Held = why.Error()
		}
		err = cmp.Or(err, p.trouble)
	}
	slices.SortFunc(view.People, func(a, b Contact) int { return cmp.Or(b.lastID().Compare(a.lastID()), cmp.Compare(a.Name, b.Name)) })
	return view, cmp.Or(d.unreachable, err)
}

// merge keeps the first of each message.
func merge(lists ...[]post.Message) []post.Message {
	all := slices.Concat(lists...)
	slices.SortStableFunc(all, post.Compare)
	return slices.CompactFunc(all, func(a, b post.Message) bool { return post.Compare(a, b) == 0 })
}

func contactOf(who post.Presence, messages []post.Message) Contact {
	const previewLength = 120
	contact := Contact{Presence: who}
	for _, m := range messages {
		if m.From == who.Name && m.State != post.Read {
			contact.Unread++
		}
	}
	if len(messages) > 0 {
		last := messages[len(messages)-1]
		letters := []rune(last.Text)
		last.Text, contact.Last = string(letters[:min(len(letters), previewLength)]), &last
	}
	return contact
}

func (c Contact) lastID() post.ID {
	if c.Last == nil {
		return post.ID{}
	}
	return c.Last.ID
}

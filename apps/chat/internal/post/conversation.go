package post

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/client"
)

const getsAtOnce, maxPage = 16, 1 << 20

// Conversation is the newest messages between two users, as the cluster has them.
type Conversation struct {
	Messages []Message // in order
	More     bool      // there are older ones
}

// side is what one user has stored for another.
type side struct {
	messages []listed // newest first
	read     ID       // of the other's messages
}

type listed struct {
	Message
	version string
}

// Conversation returns the newest limit messages with name, or all if that is zero.
func (o *Office) Conversation(ctx context.Context, name string, limit int) (Conversation, error) {
	if err := o.CheckPartner(name); err != nil {
		return Conversation{}, err
	}
	c, err := o.user.Client(ctx)
	if err != nil {
		return Conversation{}, err
	}
	var own, theirs side
	both, listing := errgroup.WithContext(ctx)
	both.Go(func() (err error) { own, err = readSide(listing, c, o.user.Name(), name, limit); return err })
	both.Go(func() (err error) { theirs, err = readSide(listing, c, name, o.user.Name(), limit); return err })
	if err := both.Wait(); errors.Is(err, client.ErrInvalid) {
		return Conversation{}, cmp.Or(o.checkEnrolled(ctx, name), err)
	} else if err != nil {
		return Conversation{}, err
	}
	all := slices.Concat(own.markedBy(theirs), theirs.markedBy(own))
	slices.SortFunc(all, func(a, b listed) int { return Compare(a.Message, b.Message) })
	var found Conversation
	if limit > 0 && len(all) > limit {
		all, found.More = all[len(all)-limit:], true
	}
	if found.Messages, err = o.openAll(ctx, c, all); err != nil || len(found.Messages) == 0 {
		return found, err
	}
	return found, o.outbox.observe(ctx, name, found.Messages[len(found.Messages)-1].ID)
}

// readSide finds one message more than limit, if it can, which shows that there are more.
func readSide(ctx context.Context, c *client.Client, from, to string, limit int) (s side, _ error) {
	var page client.ListOptions
	if limit > 0 {
		page.Limit = min(limit, maxPage) + 2 // and the mark
	}
	for {
		count := 0
		for entry, err := range c.List(ctx, sidePrefix(from, to), &page) {
			if m, ok := parseKey(entry.Key); ok && entry.Writer == from {
				s.messages = append(s.messages, listed{m, entry.Version})
			} else if entry.Key == markKey(from, to) {
				s.read, _, err = readMark(ctx, c, entry.Key)
			}
			if err != nil {
				return side{}, err
			}
			count, page.After = count+1, entry.Key
		}
		if limit == 0 || count < page.Limit || len(s.messages) > limit {
			return s, nil
		}
	}
}

func (s side) markedBy(reader side) []listed {
	for i, m := range s.messages {
		if m.ID.Compare(reader.read) <= 0 {
			s.messages[i].State = Read
		}
	}
	return s.messages
}

func readMark(ctx context.Context, c *client.Client, key string) (through ID, version string, _ error) {
	held, info, err := stored.Get[mark](ctx, c, key)
	if stored.IsMissing(err) || err == nil && info.Writer != info.Owner {
		return ID{}, info.Version, nil
	}
	return held.Through, info.Version, err
}

func (o *Office) openAll(ctx context.Context, c *client.Client, all []listed) ([]Message, error) {
	messages := make([]Message, len(all))
	gets, ctx := errgroup.WithContext(ctx)
	gets.SetLimit(getsAtOnce)
	for i, m := range all {
		gets.Go(func() (err error) { messages[i], err = o.open(ctx, c, m); return err })
	}
	err := gets.Wait()
	return slices.DeleteFunc(messages, func(m Message) bool { return m.From == "" }), err
}

// open returns the zero message for a key that turns out to hold none.
func (o *Office) open(ctx context.Context, c *client.Client, m listed) (Message, error) {
	opened, known := o.opened.Get(version{m.key(), m.version})
	if !known {
		sealed, info, err := stored.Get[envelope](ctx, c, m.key())
		switch {
		case err != nil && !stored.IsMissing(err):
			return Message{}, err
		case info.Writer != m.From: // also if it has just been deleted
			return Message{}, nil
		}
		m.Time = info.Time.UTC() // unless the letter says better
		opened = m.opened(o.user.Keyset, sealed.Copies[o.user.Name()], m.key())
		o.opened.Add(version{m.key(), info.Version}, opened)
	}
	opened.State = m.State
	return opened, nil
}

// MarkRead tells name that the user has read their messages up to this one.
func (o *Office) MarkRead(ctx context.Context, name string, through ID) error {
	if err := o.CheckPartner(name); err != nil {
		return err
	}
	c, err := o.user.Client(ctx)
	if err != nil {
		return err
	}
	key := markKey(o.user.Name(), name)
	for {
		before, version, err := readMark(ctx, c, key)
		if err != nil || through.Compare(before) <= 0 {
			return err
		}
		// The list first: a mark that is in place is not stored again.
		if version == "" {
			if err := c.SetAccess(ctx, key, client.Access{Readers: []string{name}}); err != nil {
				return err
			}
		}
		// Each conflict is another's step forward, so this ends.
		if _, err := stored.Put(ctx, c, key, mark{through}, stored.After(version)); !errors.Is(err, client.ErrConflict) {
			return err
		}
	}
}

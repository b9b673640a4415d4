package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"example.com/orthant/apps/chat/internal/post"
	"example.com/orthant/apps/internal/command"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/internal/stored"
)

const lookupsAtOnce = 16

// reading is one run of chat read.
type reading struct {
	*command.Call
	office       *post.Office
	limit        int
	follow, peek bool
	unmarked     *post.ID // the newest that was shown, until it is marked as read
}

func addRead(program *command.Program) {
	r := &reading{}
	flags := program.Add("read NAME", "Show the conversation with a user, and mark it as read", cobra.ExactArgs(1), r.run)
	flags.IntVar(&r.limit, "limit", 0, "show only the newest `count` messages")
	flags.BoolVarP(&r.follow, "follow", "f", false, "stay online, and show new messages as they come")
	flags.BoolVar(&r.peek, "peek", false, "mark nothing as read")
}

func (r *reading) run(ctx context.Context, call *command.Call) (err error) {
	if r.limit < 0 {
		return problem.Invalid("--limit cannot be negative")
	}
	r.Call = call
	if r.office, err = attend(ctx, call); err != nil {
		return err
	}
	found, err := r.office.Conversation(ctx, call.Args[0], r.limit)
	switch {
	case err != nil:
		return err
	case r.follow:
		return r.keepShowing(ctx, found)
	}
	defer r.office.Touch(ctx)
	return r.show(ctx, found.Messages)
}

func (r *reading) keepShowing(ctx context.Context, start post.Conversation) error {
	crew, online := stored.NewCrew(ctx)
	defer crew.Stop()
	crew.Go(func() { r.office.StayOnline(online) })
	following, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	first := true
	r.office.Follow(following, r.Args[0], func(messages []post.Message) error {
		if first && start.More && len(start.Messages) > 0 { // Follow starts with all, whatever --limit says
			older, _ := slices.BinarySearchFunc(messages, start.Messages[0], post.Compare)
			messages = messages[older:]
		}
		first = false
		return r.show(following, messages)
	}, r.Bear(fail))
	if errors.Is(ctx.Err(), context.Canceled) {
		return nil
	}
	return context.Cause(following)
}

// show prints messages, and only then marks them.
func (r *reading) show(ctx context.Context, messages []post.Message) error {
	for _, m := range messages {
		if err := command.Print(r.Output, m, r.lines(m)...); err != nil {
			return err
		}
		if m.To == r.Name() && m.State != post.Read {
			r.unmarked = &m.ID
		}
	}
	if r.unmarked == nil || r.peek {
		return nil
	}
	err := r.office.MarkRead(ctx, r.Args[0], *r.unmarked)
	if err == nil {
		r.unmarked = nil
	}
	return err
}

// lines indents all but the first, so that no text can pass for another message.
func (r *reading) lines(m post.Message) []string {
	note := ""
	switch {
	case m.From == r.Name():
		note = " (" + string(m.State) + ")"
	case m.State != post.Read:
		note = " (new)"
	}
	text := strings.NewReplacer("\r\n", "\n    ", "\n", "\n    ", "\t", "    ").Replace(shown(m))
	return strings.Split(fmt.Sprintf("%s  %s%s: %s", command.Stamp(m.Time), m.From, note, text), "\n")
}

func shown(m post.Message) string {
	if m.Unreadable {
		return "(this keyset cannot open it)"
	}
	return m.Text
}

func who(ctx context.Context, call *command.Call) error {
	office, err := attend(ctx, call)
	if err != nil {
		return err
	}
	names, err := office.Others(ctx)
	if err != nil {
		return err
	}
	office.Touch(ctx)
	names = append(names, call.Name())
	slices.Sort(names)
	people := make([]post.Presence, len(names))
	lookups, ctx := errgroup.WithContext(ctx)
	lookups.SetLimit(lookupsAtOnce)
	for i, name := range names {
		lookups.Go(func() (err error) { people[i], err = office.Presence(ctx, name); return err })
	}
	if err := lookups.Wait(); err != nil {
		return err
	}
	return command.Table(call.Output, people, []string{"NAME", "STATE", "LAST SEEN"}, func(p post.Presence) []string {
		return []string{p.Name, map[bool]string{true: "online", false: "offline"}[p.Online], command.Stamp(p.LastSeen)}
	})
}

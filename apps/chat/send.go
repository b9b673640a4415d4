package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"example.com/orthant/apps/chat/internal/post"
	"example.com/orthant/apps/internal/command"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/client"
)

// send succeeds once the message is sure to be kept, so that no script sends it a second time.
func send(ctx context.Context, call *command.Call) error {
	text, err := textOf(ctx, call.Args[1:])
	if err != nil {
		return err
	}
	office := post.Open(call.Account)
	message, err := office.Queue(ctx, call.Args[0], text)
	if err != nil {
		return err
	}
	held, err := office.Flush(ctx, func(m post.Message) {
		if m.ID == message.ID {
			message = m
		}
	})
	switch why := cmp.Or(held[message.To], err); {
	case message.State == post.Sent || why == nil: // another program may have come first
		message.State = post.Sent
		office.Touch(ctx)
	case errors.Is(why, client.ErrInvalid) || errors.Is(why, client.ErrDenied):
		return errors.Join(why, office.Discard(message.ID))
	default:
		call.Note("the message waits in the outbox, and the next chat command sends it: %v", why)
	}
	return command.Print(call.Output, message)
}

func textOf(ctx context.Context, words []string) (string, error) {
	if !slices.Equal(words, []string{"-"}) {
		return strings.Join(words, " "), nil
	}
	text, err := command.Await(ctx, func() (string, error) { return command.ReadText(os.Stdin, post.MaxText) })
	return strings.TrimRight(text, "\n"), err
}

func flush(ctx context.Context, call *command.Call) error {
	var errPrint error
	held, err := post.Open(call.Account).Flush(ctx, func(m post.Message) {
		errPrint = cmp.Or(errPrint, command.Print(call.Output, m))
	})
	return cmp.Or(err, firstHeld(held), errPrint)
}

func firstHeld(held map[string]error) error {
	if len(held) == 0 {
		return nil
	}
	name := slices.Min(slices.Collect(maps.Keys(held)))
	return fmt.Errorf("the messages to %s still wait: %w", name, held[name])
}

// attend opens the office for a command that needs the cluster, and first sends what waits.
func attend(ctx context.Context, call *command.Call) (*post.Office, error) {
	office := post.Open(call.Account)
	held, err := office.Flush(ctx, func(post.Message) {})
	switch why := firstHeld(held); {
	case problem.IsPassing(why):
		return nil, why
	case why != nil:
		call.Note("%v", why)
	}
	return office, err
}

func listOutbox(_ context.Context, call *command.Call) error {
	waiting, err := post.Open(call.Account).Queued()
	if err != nil {
		return err
	}
	return command.Table(call.Output, waiting, []string{"ID", "TO", "WRITTEN", "TEXT"}, func(m post.Message) []string {
		return []string{m.ID.String(), m.To, command.Stamp(m.Time), shown(m)}
	})
}

func discard(_ context.Context, call *command.Call) error {
	var id post.ID
	if err := id.UnmarshalText([]byte(call.Args[0])); err != nil {
		return err
	}
	return post.Open(call.Account).Discard(id)
}

package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"example.com/orthant/apps/internal/command"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/apps/tournament/internal/arena"
	"example.com/orthant/apps/tournament/internal/rules"
	"example.com/orthant/client"
)

const (
	lookPause = 20 * time.Millisecond
	// After so long with no change, watch looks whether that is for want of a worker.
	idlePatience = 10 * time.Second
)

// watch prints in the bracket's order and names no worker, so one seed always gives the same lines.
func watch(ctx context.Context, call *command.Call, a arena.Arena) error {
	// A tournament that cannot be read at all is an error, and a later outage is waited out.
	standing, err := a.Standing(ctx, call.Args[0])
	if err != nil {
		return err
	}
	crew, ctx := stored.NewCrew(ctx)
	defer crew.Stop()
	var changed stored.Signal
	next := changed.Next()
	look, err := a.Follow(ctx, crew, standing.ID, &changed)
	if err != nil {
		return err
	}
	for printed := 0; ; {
		for ; printed < len(standing.Matches) && standing.Matches[printed].Winner != ""; printed++ {
			if err := printMatch(call.Output, standing.Matches[printed].Match); err != nil {
				return err
			}
		}
		// One that is kept only for a moment may be gone before its end is seen.
		if isGone := errors.Is(err, client.ErrNotFound); standing.Winner != "" || isGone && standing.Final().Winner != "" {
			return printWinner(call.Output, standing)
		} else if err != nil && !problem.IsPassing(err) {
			return err
		}
		if err := await(ctx, call, a, next); err != nil {
			return err
		}
		next = changed.Next()
		var latest arena.Standing
		if latest, err = look(); len(latest.Matches) > 0 {
			standing = latest
		}
	}
}

func await(ctx context.Context, call *command.Call, a arena.Arena, change <-chan struct{}) error {
	stored.Sleep(ctx, lookPause)
	for idle := time.After(idlePatience); ; {
		select {
		case <-change:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-idle:
			if busy, err := a.HasWorkers(ctx); err != nil && ctx.Err() == nil {
				call.Note("still trying: %v", err)
			} else if err == nil && !busy {
				call.Note("waiting for a worker: start one with tournament worker")
			}
		}
	}
}

func printMatch(out command.Output, m rules.Match) error {
	return command.Print(out, struct {
		Type string `json:"type"`
		rules.Match
	}{"match", m}, fmt.Sprintf("round %d, match %d: %s", m.Round, m.Number, outcome(m)))
}

func outcome(m rules.Match) string {
	if m.Decision == rules.ByBye {
		return describe(m.Players[0]) + " has a bye"
	}
	winner, loser := m.Players[0], m.Players[1]
	if m.Winner != winner.Name {
		winner, loser = loser, winner
	}
	text := describe(winner) + " beats " + describe(loser)
	switch {
	case m.Decision == rules.ByLot:
		return text + " by lot, after two draws"
	case len(m.Games) > 1:
		return text + " after a draw"
	}
	return text
}

func describe(p *rules.Player) string {
	if p == nil {
		return ""
	}
	return fmt.Sprintf("%s (%s)", p.Name, p.Strategy)
}

func printWinner(out command.Output, standing arena.Standing) error {
	winner, _ := standing.Decide(standing.Final().Match)
	return command.Print(out, struct {
		Type     string         `json:"type"`
		Winner   string         `json:"winner"`
		Strategy rules.Strategy `json:"strategy"`
	}{"winner", winner.Name, winner.Strategy}, "winner: "+describe(winner))
}

func show(ctx context.Context, call *command.Call, a arena.Arena) error {
	standing, err := a.Standing(ctx, call.Args[0])
	if err != nil {
		return err
	}
	header := []string{"ROUND", "MATCH", "PLAYER", "AGAINST", "MOVES", "WINNER", "BY", "WORKER"}
	return command.Table(call.Output, standing.Matches, header, func(m arena.Match) []string {
		return []string{
			strconv.Itoa(m.Round), strconv.Itoa(m.Number), describe(m.Players[0]), describe(m.Players[1]),
			strconv.Itoa(m.Games.Moves()), m.Winner, string(m.Decision), m.Worker,
		}
	})
}

func list(ctx context.Context, call *command.Call, a arena.Arena) error {
	all, err := a.List(ctx)
	if err != nil {
		return err
	}
	return command.Table(call.Output, all, []string{"ID", "PLAYERS", "SEED", "STARTED", "WINNER", "EXPIRES"}, func(t arena.Summary) []string {
		return []string{t.ID, strconv.Itoa(t.Players), strconv.FormatInt(t.Seed, 10), command.Stamp(t.Started), t.Winner, command.Stamp(t.Expires)}
	})
}

// Tournament plays single-elimination tic-tac-toe on an Orthant cluster, with workers that may die.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/command"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/tournament/internal/arena"
)

const (
	defaultPace = 100 * time.Millisecond
	defaultKeep = 24 * time.Hour
	// A seed that is drawn is short enough to type.
	seeds = 1_000_000
)

// program gives each command the arena that --owner names.
type program struct {
	*command.Program
	owner string
}

func main() {
	p := &program{Program: command.New("tournament", "Fault-tolerant tic-tac-toe tournaments on an Orthant cluster")}
	p.Flags().Func("owner", "the `user` under whose name the tournaments lie (default: your own)", func(name string) error {
		p.owner = name
		return account.CheckName(name)
	})
	p.addStart()
	p.addWorker()
	p.Add("watch ID", "Show each match as it is decided, and last the winner", cobra.ExactArgs(1), p.in(watch))
	p.Add("show ID", "Show the bracket as it stands", cobra.ExactArgs(1), p.in(show))
	p.Add("ls", "List the tournaments", cobra.ExactArgs(0), p.in(list))
	p.Add("rm ID", "Delete a tournament, over or not", cobra.ExactArgs(1), p.in(func(ctx context.Context, call *command.Call, a arena.Arena) error {
		return a.Remove(ctx, call.Args[0])
	}))
	p.AddServe(app(&p.owner))
	p.Main()
}

func (p *program) in(run func(context.Context, *command.Call, arena.Arena) error) func(context.Context, *command.Call) error {
	return func(ctx context.Context, call *command.Call) error {
		a, err := arena.Of(call.Account, p.owner)
		if err != nil {
			return err
		}
		return run(ctx, call, a)
	}
}

func (p *program) addStart() {
	var players int
	var seed string
	pace, keep := command.Duration(defaultPace), command.Duration(defaultKeep)
	flags := p.Add("start --players N [--seed S]", "Start a tournament, and print its id", cobra.ExactArgs(0), p.in(func(ctx context.Context, call *command.Call, a arena.Arena) error {
		plan, err := planOf(players, seed, time.Duration(pace).Milliseconds(), time.Duration(keep))
		if err != nil {
			return err
		}
		started, err := a.Start(ctx, plan)
		if err != nil {
			return err
		}
		return command.Print(call.Output, started, started.ID)
	}))
	flags.IntVar(&players, "players", 0, "how many `players` take part")
	flags.StringVar(&seed, "seed", "", "the `number` that fixes every move (default: drawn at random)")
	flags.Var(&pace, "pace", "the pause before each move")
	flags.Var(&keep, "keep", "how long the tournament stays once it is over")
	cobra.CheckErr(cobra.MarkFlagRequired(flags, "players"))
}

func planOf(players int, seed string, paceMS int64, keep time.Duration) (plan arena.Plan, err error) {
	plan.Players, plan.PaceMS, plan.KeepMS = players, paceMS, keep.Milliseconds()
	if seed == "" {
		plan.Seed = mathrand.Int64N(seeds) //nolint:gosec // it is no secret
	} else if plan.Seed, err = strconv.ParseInt(seed, 10, 64); err != nil {
		return plan, problem.Invalid("the seed is a whole number of 64 bits, not %.64q", seed)
	}
	return plan, nil
}

func (p *program) addWorker() {
	w := &arena.Worker{}
	lease := command.Duration(5 * time.Second)
	flags := p.Add("worker", "Play matches until stopped", cobra.ExactArgs(0), p.in(func(ctx context.Context, call *command.Call, a arena.Arena) error {
		working, fail := context.WithCancelCause(ctx)
		defer fail(nil)
		if w.Name == "" {
			w.Name = "worker-" + strings.ToLower(rand.Text()[:5])
		}
		w.Arena, w.Lease, w.Trouble = a, time.Duration(lease), call.Bear(fail)
		w.Report = func(r arena.Report) {
			line := fmt.Sprintf("%s, match %d: %s wins", r.Tournament, r.Match, r.Winner)
			if r.Resumed > 0 {
				line += fmt.Sprintf(" (resumed after move %d)", r.Resumed)
			}
			if err := command.Print(call.Output, r, line); err != nil {
				fail(err)
			}
		}
		if err := w.Run(working); err != nil || errors.Is(ctx.Err(), context.Canceled) {
			return err
		}
		return context.Cause(working)
	}))
	flags.StringVar(&w.Name, "name", "", "the worker's `name` (default: drawn at random)")
	flags.IntVar(&w.Slots, "slots", 16, "how many `matches` it plays at once")
	flags.Var(&lease, "lease", "how long its matches wait if it dies")
}

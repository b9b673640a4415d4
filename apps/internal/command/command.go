// Package command is the command line that the applications share. It keeps to the
// conventions of peer: its flags for the cluster, its exit statuses, and one line for an error.
//
// Make a [Program], [Program.Add] commands to it, and call [Program.Main].
package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
)

// Program is one application's tree of commands.
type Program struct {
	root     *cobra.Command
	settings *settings
	asJSON   bool
	started  bool // any error before that is one of usage
}

// Call is one run of a command, by a user who is signed in.
type Call struct {
	*account.Account
	Output
	Args []string
}

// New returns a program with no commands yet.
func New(name, purpose string) *Program {
	p := &Program{root: &cobra.Command{Use: name, Short: purpose, SilenceErrors: true, SilenceUsage: true}}
	p.settings = newSettings(p.Flags())
	p.Flags().BoolVar(&p.asJSON, "json", false, "print JSON, one object a line")
	p.root.RunE = func(*cobra.Command, []string) error { return errors.New("no command given") }
	p.root.Args = func(_ *cobra.Command, args []string) error {
		if len(args) > 0 {
			return fmt.Errorf("unknown command %.64q", args[0])
		}
		return nil
	}
	return p
}

// Flags returns those that every command takes.
func (p *Program) Flags() *pflag.FlagSet { return p.root.PersistentFlags() }

// Add adds a command, and returns its own flags.
func (p *Program) Add(usage, purpose string, args cobra.PositionalArgs, run func(context.Context, *Call) error) *pflag.FlagSet {
	return p.add(usage, purpose, args, func(ctx context.Context, out Output, args []string) error {
		user, err := p.settings.signIn(ctx, askPassphrase)
		if err != nil {
			return err
		}
		defer user.Close()
		return run(ctx, &Call{user, out, args})
	})
}

func (p *Program) add(usage, purpose string, args cobra.PositionalArgs, run func(context.Context, Output, []string) error) *pflag.FlagSet {
	cmd := &cobra.Command{Use: usage, Short: purpose, Args: args}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p.started = true
		if err := p.settings.complete(); err != nil {
			return err
		}
		ctx, cancel := p.settings.limit(cmd.Context())
		defer cancel()
		return run(ctx, p.output(), args)
	}
	p.root.AddCommand(cmd)
	return cmd.Flags()
}

func (p *Program) output() Output {
	return Output{program: p.root.Name(), results: os.Stdout, notes: os.Stderr, JSON: p.asJSON}
}

// Main runs the command that the arguments name, and exits. SIGINT or SIGTERM ends the
// command's context, and a second one the process.
func (p *Program) Main() {
	// Small UDP buffers only cost speed, and quic-go would say so with every command.
	_ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true") // fails only for a bad name
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	cmd, err := p.root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return
	case !p.started:
		err = problem.Invalid("%v", err).WithHint(cmp.Or(problem.Hint(err), "see "+cmd.CommandPath()+" --help"))
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		err = errors.New("interrupted")
	}
	p.output().Complain(err)
	status, _ := problem.Status(err)
	os.Exit(status)
}

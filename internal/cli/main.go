// Package cli gives the programs one voice on the command line.
//
// Build a tree of cobra commands and hand it to [Main], which fills in flags from
// the environment and a settings file, prints errors and picks the exit status.
// Commands write results to cmd.OutOrStdout(), and pass any text that a user
// chose through [Printable], [JSONLine] or [Table].
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fault"
)

// Main runs the command that the arguments name, and returns the exit status.
// SIGINT or SIGTERM ends the command's context, and a second one the process.
// It changes the tree, so call it once for each.
func Main(root *cobra.Command) int {
	parent := root.Context()
	if parent == nil {
		parent = context.Background()
	}
	ctx, stop := signal.NotifyContext(parent, os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)

	root.SilenceErrors, root.SilenceUsage = true, true
	root.PersistentFlags().String(configFlag, "", "read settings from this TOML `file`")
	root.SetFlagErrorFunc(explainFlagError)
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	accepted := false
	walk(root, func(cmd *cobra.Command) { guard(cmd, func() { accepted = true }) })

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if status, ok := errors.AsType[Status](err); ok {
		return int(status)
	}
	if !accepted {
		err = usageError(cmd, err)
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = fmt.Errorf("interrupted: %w", err)
	}
	report(root.ErrOrStderr(), root.Name(), err)
	return int(fault.KindOf(err))
}

// Status is an error that only sets the exit status, to that of another program
// which has spoken for itself.
type Status int

func (s Status) Error() string { return fmt.Sprint("exit status ", int(s)) }

func report(w io.Writer, program string, err error) {
	text := fmt.Sprintf("%s: %s\n", program, Printable(err.Error()))
	if hint := fault.Hint(err); hint != "" {
		text += fmt.Sprintf("hint: %s\n", Printable(hint))
	}
	// An error quotes the argument that it is about, and that may be a misplaced token.
	_, _ = io.WriteString(w, caproto.HideTokens(text)) // The exit status is all that is left if this fails.
}

func walk(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, child := range cmd.Commands() {
		walk(child, visit)
	}
}

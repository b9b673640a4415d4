package main

import (
	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/progress"
)

func newBar(cmd *cobra.Command, total int64) *progress.Bar {
	return progress.New(cmd.Root().Name(), cmd.ErrOrStderr(), total)
}

// newInputBar does not draw over what is being typed.
func newInputBar(cmd *cobra.Command, total int64, input cli.Input) *progress.Bar {
	if cli.IsTerminal(input.File) {
		total = 0
	}
	return newBar(cmd, total)
}

// newOutputBar does not draw over what is being printed.
func newOutputBar(cmd *cobra.Command, total int64, path string) *progress.Bar {
	if path == "-" && cli.IsTerminal(cmd.OutOrStdout()) {
		total = 0
	}
	return newBar(cmd, total)
}

func saySkipped(bar *progress.Bar) func(name string, why error) {
	return func(name string, why error) { bar.Sayf("skipped %q: %v", name, why) }
}

package main

import (
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/progress"
)

// A transfer holds up to 60 MiB, and the collector would let as much again lie about. With
// the program's own pages, this keeps it under 128 MiB.
const transferMemory = 88 << 20

// limitMemory is the PreRun of a command that moves values. The limit is soft: past it
// the collector only works harder.
func limitMemory(*cobra.Command, []string) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(transferMemory)
	}
}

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

// Music keeps a library of songs in an Orthant cluster.
package main

import (
	"context"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/orthant/apps/internal/command"
	"example.com/orthant/apps/music/internal/library"
)

// call is one run of a command, on the library that --library names.
type call struct {
	*command.Call
	library library.Library
}

// adder adds a command, and returns its own flags.
type adder func(usage, purpose string, args cobra.PositionalArgs, run func(context.Context, call) error) *pflag.FlagSet

func main() {
	program := command.New("music", "A library of songs in an Orthant cluster")
	add := func(usage, purpose string, args cobra.PositionalArgs, run func(context.Context, call) error) *pflag.FlagSet {
		var owner string
		flags := program.Add(usage, purpose, args, func(ctx context.Context, c *command.Call) error {
			chosen, err := library.Of(c.Account, owner)
			if err != nil {
				return err
			}
			return run(ctx, call{c, chosen})
		})
		flags.StringVar(&owner, "library", "", "the `owner` of a library that is shared with you (default: your own)")
		return flags
	}
	addAdd(add)
	addListings(add)
	addChanges(add)
	addGet(add)
	addSharing(add)
	program.AddServe(app())
	program.Main()
}

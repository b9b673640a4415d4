package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/shape"
)

func watchCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "watch --dir D PREFIX", Short: "Print the changes of the keys that start with a prefix, until interrupted", Args: cobra.ExactArgs(1)}
	to, asJSON := listingFlags(cmd), jsonFlag(cmd)
	cmd.Flags().Lookup("timeout").Usage = "give up if the watch has not begun after this long (default: 15s)"
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		starting, cancel := to.limit(cmd.Context())
		defer cancel()
		c, err := to.open(starting)
		if err != nil {
			return err
		}
		defer c.Close()
		watcher, err := c.Watch(starting, args[0])
		if err != nil {
			return err
		}
		fmt.Fprintln(cmd.ErrOrStderr(), "watching", cli.Printable(args[0]))
		for err == nil {
			var event client.Event
			if event, err = watcher.Next(cmd.Context()); err == nil {
				err = printChange(cmd.OutOrStdout(), event, *asJSON)
			}
		}
		select {
		case <-cmd.Context().Done(): // an interrupt is how a watch is meant to end
			return nil
		default:
			return err
		}
	}
	return cmd
}

func printChange(out io.Writer, event client.Event, asJSON bool) (err error) {
	switch {
	case asJSON:
		return cli.JSONLine(out, shape.Event(event))
	case event.Type == client.EventResync:
		_, err = fmt.Fprintln(out, event.Type)
	default:
		_, err = fmt.Fprintf(out, "%-6s  %s  %s\n", event.Type, event.Version, cli.Printable(event.Key))
	}
	return err
}

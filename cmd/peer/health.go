package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/monitor"
)

func healthCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "health --monitor HOST:PORT [--live]",
		Short: "Ask a running peer, gateway or CA whether it is ready",
		Long: "Ask a running peer, gateway or CA whether it is ready. Exits 0 in silence, or 5 with the reason.\n" +
			"It needs no directory, and serves as the health check of a container.",
		Args: cobra.ExactArgs(0),
	}
	flags := cmd.Flags()
	address := flags.String("monitor", "", "the server's --monitor `address`; 0.0.0.0, or no host, means this machine")
	live := flags.Bool("live", false, "ask only whether it runs")
	var timeout time.Duration
	cli.LifetimeVar(flags, &timeout, "timeout", 3*time.Second, "how long to wait for the answer")
	cli.Explicit(flags, "timeout") // the server's settings may have one, for another purpose
	cobra.CheckErr(cmd.MarkFlagRequired("monitor"))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
		defer cancel()
		if *live {
			return monitor.Ask(ctx, *address, monitor.Live)
		}
		return monitor.Ask(ctx, *address, monitor.Ready)
	}
	return cmd
}

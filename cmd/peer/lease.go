package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/child"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
)

const (
	fenceVariable = "ORTHANT_FENCE"
	// A lease ends a tenth of its time early. The command gets half of that to stop, and the
	// rest is for clocks that differ.
	gracesPerTTL = 20
)

func leaseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lease --dir D KEY [--ttl 15s] [--wait] -- COMMAND...",
		Short: "Run a command while holding a lease on a key",
		Long: "Run a command while holding a lease on a key. Its fencing number is in " + fenceVariable + ".\n" +
			"The exit status is the command's, or 6 if another holds the lease, or 5 if it was lost and the command stopped.",
		Args: func(cmd *cobra.Command, args []string) error {
			if cmd.ArgsLenAtDash() != 1 || len(args) < 2 {
				return errors.New("give a key, then --, then the command")
			}
			return nil
		},
	}
	to := connectionFlags(cmd)
	var ttl time.Duration
	cli.LifetimeVar(cmd.Flags(), &ttl, "ttl", 15*time.Second, "how long the lease outlasts a holder that has died")
	wait := cmd.Flags().Bool("wait", false, "wait while another holds the lease, up to --timeout if that is given")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		program := exec.Command(args[1], args[2:]...) //nolint:gosec // running it is what the user asked for
		if _, err := exec.LookPath(args[1]); err != nil {
			return fault.Invalid.Errorf("%w", err)
		}
		program.Stdin, program.Stdout, program.Stderr = os.Stdin, os.Stdout, os.Stderr
		// The timeout bounds the wait for the lease, and not the command.
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			lease, err := acquire(ctx, c, args[0], ttl, *wait)
			if err != nil {
				return err
			}
			program.Env = append(os.Environ(), fmt.Sprint(fenceVariable, "=", lease.Fence()))
			err = child.Run(program, child.Limits{Interrupt: cmd.Context(), Permit: lease.Context(), Grace: ttl / gracesPerTTL})
			if errors.Is(err, child.ErrStopped) {
				return fault.Unavailable.Errorf("%w: %w", err, context.Cause(lease.Context()))
			}
			if failure := lease.Release(context.WithoutCancel(ctx)); failure != nil {
				cmd.PrintErrf("peer: the lease was not released, and runs out unless it is gone: %s\n", cli.Printable(failure.Error()))
			}
			return err
		})
	}
	return cmd
}

func acquire(ctx context.Context, c *client.Client, key string, ttl time.Duration, wait bool) (*client.Lease, error) {
	lease, err := c.Acquire(ctx, key, ttl)
	for backoff := (fanout.Backoff{}); wait && errors.Is(err, client.ErrConflict) && backoff.Wait(ctx, err); {
		held := err
		// A timeout that falls within a try has the same cause as one between two.
		if lease, err = c.Acquire(ctx, key, ttl); err != nil && ctx.Err() != nil {
			return nil, held
		}
	}
	return lease, err
}

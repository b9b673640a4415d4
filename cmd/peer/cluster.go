package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/shape"
)

func clusterCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "cluster", Short: "Change the cluster's settings and members"}
	cmd.AddCommand(setCommand(), denyCommand(), undenyCommand(), leaveCommand(), removeCommand(), recoverCommand(), pushCRLCommand())
	return cmd
}

// settingFlags parses each setting as a flag of its type would be.
func settingFlags(s *client.Settings) *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.IntVar(&s.Replicas, "replicas", s.Replicas, "copies of each key")
	cli.DurationVar(flags, &s.RepairDelay, "repair-delay", s.RepairDelay, "how long a failed peer keeps its share")
	cli.DurationVar(flags, &s.CleanupDelay, "cleanup-delay", s.CleanupDelay, "how long unused chunks are kept")
	flags.IntVar(&s.PeersPerAddress, "peers-per-address", s.PeersPerAddress, "peers that may join from one IPv4 address or IPv6 /64")
	flags.IntVar(&s.JoinsPerMinute, "joins-per-minute", s.JoinsPerMinute, "peers that may join in a minute")
	flags.BoolVar(&s.LimitLoopback, "limit-loopback", s.LimitLoopback, "whether peers-per-address holds for loopback too")
	flags.IntVar(&s.CallsPerSecond, "calls-per-second", s.CallsPerSecond, "calls that one user may make to each peer")
	flags.Var((*cli.Size)(&s.BytesPerSecond), "bytes-per-second", "bytes that one user may move to and from each peer")
	flags.IntVar(&s.EntriesPerMinute, "entries-per-minute", s.EntriesPerMinute, "ledger entries that one user may make")
	flags.Var((*cli.Size)(&s.Quota), "quota", "bytes that each peer stores for one owner")
	cli.DurationVar(flags, &s.AuditMaxAge, "audit-max-age", s.AuditMaxAge, "age at which audit events are removed")
	flags.Var((*cli.Size)(&s.AuditMaxSize), "audit-max-size", "size on disk past which a log's oldest events are removed")
	return flags
}

func assign(s *client.Settings, assignments []string) error {
	flags := settingFlags(s)
	for _, assignment := range assignments {
		name, value, found := strings.Cut(assignment, "=")
		flag := flags.Lookup(strings.ReplaceAll(name, "_", "-"))
		switch {
		case flag == nil:
			var known []string
			flags.VisitAll(func(flag *pflag.Flag) { known = append(known, flag.Name) })
			return fault.Invalid.Errorf("unknown setting %.64q", name).WithHint("the settings are " + strings.Join(known, ", "))
		case !found || flag.Value.Set(value) != nil:
			return fault.Invalid.Errorf("%s takes a value of type %s, not %.64q", flag.Name, flag.Value.Type(), value).
				WithHint("write it as in replicas=4, repair-delay=10m, quota=50GiB or limit-loopback=true")
		}
	}
	return nil
}

func setCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "set --dir D NAME=VALUE...", Short: "Change settings, as an admin", Args: cobra.MinimumNArgs(1)}
	cmd.Long = cmd.Short + ". peer status --json shows them.\n"
	settingFlags(&client.Settings{}).VisitAll(func(flag *pflag.Flag) { cmd.Long += fmt.Sprintf("\n  %-18s %s", flag.Name, flag.Usage) })
	to := connectionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := assign(&client.Settings{}, args); err != nil {
			return err
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			return c.Configure(ctx, func(s *client.Settings) { _ = assign(s, args) }) // they have been parsed once
		})
	}
	return cmd
}

func leaveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "leave --dir D [NAME]",
		Short: "Have a peer hand over its share and stop",
		Long:  "Have a peer hand over its share and stop, and wait for that. Give the running peer's own directory, or an admin's and the peer's name.",
		Args:  cobra.MaximumNArgs(1),
	}
	to := connectionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error { return c.Leave(ctx, append(args, c.Name())[0]) })
	}
	return cmd
}

func removeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove --dir D NAME",
		Short: "Shut a peer out for good, as an admin",
		Long:  "Shut a peer out for good, as an admin, and wait until its share has been made again from the other copies.",
		Args:  cobra.ExactArgs(1),
	}
	to := connectionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error { return c.Remove(ctx, args[0]) })
	}
	return cmd
}

func recoverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recover --dir D [--accept-loss]",
		Short: "Go on after a majority of the coordinators is lost, as an admin",
		Long: `Go on after a majority of the coordinators is lost, as an admin. Those that do not answer are removed for good.
Make sure that they are gone: their data is never used again, and if they are only cut off there will be two clusters.

Partitions with too few copies left hold up all repair, until a peer that has only failed comes back.
With --accept-loss they are rebuilt from what is there: their keys may go back to older values, or vanish.`,
		Args: cobra.ExactArgs(0),
	}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	acceptLoss := cmd.Flags().Bool("accept-loss", false, "give up on data of which too few copies are left")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			removed, err := c.Recover(ctx)
			needless := errors.Is(err, client.ErrInvalid) && to.config.Route != client.Direct
			if err != nil && (!needless || !*acceptLoss) {
				return err
			}
			done := recovery{Removed: shape.List(removed)}
			errLoss := done.countStranded(ctx, c, *acceptLoss)
			if needless && errLoss == nil && done.Abandoned == 0 {
				return err
			}
			// Whatever else has failed, the admin must hear who was removed.
			return cmp.Or(done.print(cmd.OutOrStdout(), *asJSON), errLoss)
		})
	}
	return cmd
}

// recovery is what recover prints.
type recovery struct {
	Removed   []string `json:"removed"`
	Stranded  int      `json:"stranded"`
	Abandoned int      `json:"abandoned"`
}

func (r *recovery) countStranded(ctx context.Context, c *client.Client, abandon bool) error {
	status, err := c.Status(ctx)
	if r.Stranded = status.Stranded; err != nil || !abandon {
		return err
	}
	if err := c.AcceptLoss(ctx); err != nil {
		return err
	}
	r.Stranded, r.Abandoned = 0, r.Stranded
	return nil
}

func (r *recovery) print(w io.Writer, asJSON bool) error {
	if asJSON {
		return cli.JSONLine(w, r)
	}
	var text strings.Builder
	if len(r.Removed) > 0 {
		fmt.Fprintln(&text, "removed", commas(r.Removed))
	}
	if r.Stranded > 0 {
		fmt.Fprintln(&text, strandedAdvice(r.Stranded))
	}
	if r.Abandoned > 0 {
		fmt.Fprintln(&text, r.Abandoned, "partitions are being rebuilt from what is left")
	}
	_, err := io.WriteString(w, text.String())
	return err
}

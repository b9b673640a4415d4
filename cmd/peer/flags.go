package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
)

// identity is the enrolled directory that a command's flags name.
type identity struct {
	dir        string
	passphrase func() (string, error)
}

func identityFlags(cmd *cobra.Command) *identity {
	id := &identity{passphrase: cli.PassphraseFlag(cmd.Flags())}
	cmd.Flags().StringVar(&id.dir, "dir", "", "the `directory` that holds the identity")
	cobra.CheckErr(cmd.MarkFlagRequired("dir"))
	return id
}

func jsonFlag(cmd *cobra.Command) *bool { return cmd.Flags().Bool("json", false, "print JSON") }

func versionFlag(cmd *cobra.Command, version *string) {
	cli.FilledVar(cmd.Flags(), version, "if-version", "", "only if the key's value has this `version`, as stat shows it")
}

// accessFlags leaves a side nil if its flag is not given, and empty for --readers "".
func accessFlags(cmd *cobra.Command, usage string) *client.Access {
	access := &client.Access{}
	cmd.Flags().StringSliceVar(&access.Readers, "readers", nil, "readers "+usage+": `NAME`, group:NAME or *, with commas between")
	cmd.Flags().StringSliceVar(&access.Writers, "writers", nil, "writers "+usage+": `NAME`, group:NAME or *, with commas between")
	return access
}

// connection is how a command's flags say to reach the cluster.
type connection struct {
	*identity
	config  client.Config
	timeout time.Duration
}

func connectionFlags(cmd *cobra.Command) *connection {
	to := &connection{identity: identityFlags(cmd)}
	cmd.Flags().StringSliceVar(&to.config.Peers, "peers", nil, "`addresses` of peers, as HOST:PORT (default: those learned before, or from the CA)")
	cmd.Flags().BoolVar(&to.config.LAN, "mdns", false, "also look for peers on the local network")
	cmd.Flags().StringVar((*string)(&to.config.Route), "route", string(client.Auto), "how to reach peers: `auto`, direct, or overlay for circuits only")
	cli.DurationVar(cmd.Flags(), &to.timeout, "timeout", 0, "give up if the whole command takes longer (default: only after 15s without a quorum)")
	return to
}

// dataFlags is connectionFlags for a command that reads or writes values.
func dataFlags(cmd *cobra.Command) *connection {
	to := connectionFlags(cmd)
	cmd.Flags().StringVar((*string)(&to.config.Consistency), "consistency", string(client.Quorum), "how many replicas to wait for: `quorum` or one")
	return to
}

// use runs work with a client, within the timeout.
func (to *connection) use(ctx context.Context, work func(context.Context, *client.Client) error) error {
	ctx, cancel := to.limit(ctx)
	defer cancel()
	c, err := to.open(ctx)
	if err != nil {
		return err
	}
	defer c.Close()
	return work(ctx, c)
}

func (to *connection) open(ctx context.Context) (*client.Client, error) {
	passphrase, err := to.passphrase()
	if err != nil {
		return nil, err
	}
	to.config.Dir, to.config.Passphrase = to.dir, passphrase
	return client.Open(ctx, to.config)
}

func (to *connection) limit(ctx context.Context) (context.Context, context.CancelFunc) {
	if to.timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, to.timeout)
}

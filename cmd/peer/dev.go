package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/devnet"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/gateway"
	"example.com/orthant/internal/web"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

const (
	// Each peer has its own store, log and sessions in this one process.
	maxDevSize      = 64
	devStartTimeout = 5 * time.Minute
	devGateway      = "web"
	devTokenTTL     = 7 * 24 * time.Hour
)

func devCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dev [--dir D] [--size 8]",
		Short: "Run a whole cluster on loopback, with identities to try",
		Args:  cobra.ExactArgs(0),
	}
	dir := cmd.Flags().String("dir", "", "keep the cluster in this `directory` (default: one that is removed at the end)")
	size := cmd.Flags().Int("size", 8, "the number of `peers`")
	console := cmd.Flags().String("console", "127.0.0.1:0", "the gateway's TCP `address`, where port 0 is any that is free")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if *size < 1 || *size > maxDevSize {
			return fault.Invalid.Errorf("--size must be from 1 to %d", maxDevSize)
		}
		if *dir == "" {
			if *dir, err = os.MkdirTemp("", "orthant-dev-"); err != nil {
				return err
			}
			defer os.RemoveAll(*dir)
		}
		if *dir, err = filepath.Abs(*dir); err != nil {
			return err
		}
		log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn}))
		if err := runDev(cmd.Context(), *dir, *size, *console, cmd.OutOrStdout(), log); cmd.Context().Err() == nil {
			return err
		}
		return nil
	}
	return cmd
}

func runDev(ctx context.Context, dir string, size int, console string, out io.Writer, log *slog.Logger) (err error) {
	l, err := web.Listen(console, "--console")
	if err != nil {
		return err
	}
	defer l.Close()
	net, err := devnet.Open(dir, log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, net.Close()) }()
	starting, cancel := context.WithTimeout(ctx, devStartTimeout)
	defer cancel()
	for _, invitation := range devIdentities() {
		if _, err := net.Enroll(starting, invitation); err != nil {
			return err
		}
	}
	if err := net.Populate(starting, size); err != nil {
		return err
	}
	config := gateway.Defaults()
	config.Log = log.With("node", devGateway)
	served, err := net.StartGateway(starting, devGateway, config, l)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, served.Stop()) }()
	alice, errAlice := devToken(starting, net, "alice", "read", "write", "grant")
	auditor, errAuditor := devToken(starting, net, "auditor", "audit")
	if err := cmp.Or(errAlice, errAuditor); err != nil {
		return err
	}
	if err := printNextSteps(out, net, served.URL, alice, auditor); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func devIdentities() []authority.Invitation {
	return []authority.Invitation{
		{Name: "alice", Role: pki.Client},
		{Name: "bob", Role: pki.Client},
		{Name: "auditor", Role: pki.Auditor},
		{Name: "admin", Role: pki.Admin},
	}
}

func devToken(ctx context.Context, net *devnet.Net, user pki.Name, rights ...string) (string, error) {
	c, err := client.Open(ctx, client.Config{Dir: net.Dir(user)})
	if err != nil {
		return "", err
	}
	defer c.Close()
	secret, _, err := c.CreateToken(ctx, client.Delegation{Gateway: devGateway, Prefix: string(user) + "/", Rights: rights, Expires: time.Now().Add(devTokenTTL)})
	return secret, err
}

func printNextSteps(w io.Writer, net *devnet.Net, url, aliceToken, auditorToken string) error {
	dir := func(name pki.Name) string { return cli.ShellWord(net.Dir(name)) }
	_, err := fmt.Fprintf(w, `A cluster of %[1]d is running, with the identities alice, bob, auditor and admin.
In another terminal, try:

  echo hello | %[2]s put --dir %[3]s alice/greeting
  %[2]s grant --dir %[3]s alice/greeting --readers bob
  %[2]s get --dir %[4]s alice/greeting
  %[2]s status --dir %[5]s
  %[2]s audit query --dir %[6]s --key alice/greeting
  curl -sS --cacert %[7]s -H 'Authorization: Bearer %[9]s' %[8]s/v1/keys/alice/greeting

These links sign in to the console. A browser warns of them unless it trusts that root.crt.

alice:   %[8]s/#token=%[9]s
auditor: %[8]s/#token=%[10]s

Ctrl-C stops it.
`, net.Size(), cli.ShellWord(os.Args[0]), dir("alice"), dir("bob"), dir("admin"), dir("auditor"),
		cli.ShellWord(filepath.Join(net.Dir("alice"), pki.RootFile)), url, aliceToken, auditorToken)
	return err
}

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/devnet"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/node"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

const (
	// Each peer has its own store, log and sessions in this one process.
	maxDevSize      = 64
	devStartTimeout = 5 * time.Minute
)

func devCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dev [--dir D] [--size 8]",
		Short: "Run a whole cluster on loopback, with identities to try",
		Args:  cobra.ExactArgs(0),
	}
	dir := cmd.Flags().String("dir", "", "keep the cluster in this `directory` (default: one that is removed at the end)")
	size := cmd.Flags().Int("size", 8, "the number of `peers`")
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
		if err := runDev(cmd.Context(), *dir, *size, cmd.OutOrStdout(), log); cmd.Context().Err() == nil {
			return err
		}
		return nil
	}
	return cmd
}

func runDev(ctx context.Context, dir string, size int, out io.Writer, log *slog.Logger) (err error) {
	net, err := devnet.Open(dir, log)
	if err != nil {
		return err
	}
	var peers []*devnet.Peer
	defer func() {
		for _, peer := range peers {
			_ = peer.Stop() // Settle has reported a peer that failed
		}
		err = errors.Join(err, net.Close())
	}()
	starting, cancel := context.WithTimeout(ctx, devStartTimeout)
	defer cancel()
	for _, invitation := range devIdentities() {
		if _, err := net.Enroll(starting, invitation); err != nil {
			return err
		}
	}
	// A kept cluster needs all its members, whatever size is asked for.
	for len(peers) < size || len(peers) < len(peers[0].State().Members()) {
		peer, err := startDevPeer(starting, net, peers, log)
		if err != nil {
			return err
		}
		peers = append(peers, peer)
	}
	if err := devnet.Settle(starting, peers...); err != nil {
		return err
	}
	if err := printNextSteps(out, net, len(peers)); err != nil {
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

func startDevPeer(ctx context.Context, net *devnet.Net, earlier []*devnet.Peer, log *slog.Logger) (_ *devnet.Peer, err error) {
	name := pki.Name(fmt.Sprintf("peer%d", len(earlier)+1))
	config := node.Defaults()
	config.Dir, config.Log, config.Bootstrap = net.Dir(name), log.With("node", name), len(earlier) == 0
	if !config.Bootstrap {
		config.Join = []string{earlier[0].Address}
	}
	if config.Credential, err = net.Enroll(ctx, authority.Invitation{Name: name, Role: pki.Peer}); err != nil {
		return nil, err
	}
	if config.Conn, err = net.Listen(ctx, name); err != nil {
		return nil, err
	}
	return devnet.Start(ctx, config)
}

func printNextSteps(w io.Writer, net *devnet.Net, size int) error {
	dir := func(name pki.Name) string { return shellWord(net.Dir(name)) }
	_, err := fmt.Fprintf(w, `A cluster of %[1]d is running, with the identities alice, bob, auditor and admin.
In another terminal, try:

  echo hello | %[2]s put --dir %[3]s alice/greeting
  %[2]s grant --dir %[3]s alice/greeting --readers bob
  %[2]s get --dir %[4]s alice/greeting
  %[2]s status --dir %[5]s
  %[2]s audit query --dir %[6]s --key alice/greeting

Ctrl-C stops it.
`, size, shellWord(os.Args[0]), dir("alice"), dir("bob"), dir("admin"), dir("auditor"))
	return err
}

var plainWord = regexp.MustCompile(`^[\w./-]+$`)

// shellWord returns text as one word that a POSIX shell takes literally.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

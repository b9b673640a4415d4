package main

import (
	"cmp"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/checkup"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/node"
)

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor --dir D",
		Short: "Check certificates, clocks, the CA, the peers and this machine",
		Long: "Check certificates, clocks, the CA, the peers, UDP buffers, file modes and the disk. Warnings exit 0.\n" +
			"The directory may be in use. Run by root, it acts as the directory's owner.",
		Args: cobra.ExactArgs(0),
	}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	reserve := cmd.Flags().Uint64("reserve", node.Defaults().Reserve>>20, "the peer's --reserve, in `MiB`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, cancel := to.limit(cmd.Context())
		defer cancel()
		// First, since a service's passphrase may be root's alone.
		passphrase, err := to.passphrase()
		exposed := checkup.PassphraseFile(cmd.Flag("passphrase-file").Value.String())
		if err := checkup.BecomeOwner(to.dir); err != nil {
			return err
		}
		var checks []client.Check
		if to.config.Dir, to.config.Passphrase = to.dir, passphrase; err == nil {
			checks, err = client.Doctor(ctx, to.config)
		}
		// These may be why the directory does not open, so they are shown before that error.
		if local := checkup.Directory(to.dir, min(*reserve, math.MaxUint32)<<20); len(local) > 0 {
			checks = slices.Concat(checks, []client.Check{checkup.UDP()}, local, exposed)
		}
		if err = cmp.Or(err, printChecks(cmd, checks, *asJSON)); err != nil {
			return err
		}
		if i := slices.IndexFunc(checks, func(c client.Check) bool { return c.Level == client.Failure }); i >= 0 {
			return fault.Other.Errorf("the check of the %s has failed", checks[i].Name)
		}
		return nil
	}
	return cmd
}

func printChecks(cmd *cobra.Command, checks []client.Check, asJSON bool) (err error) {
	var rows [][]string
	for _, check := range checks {
		if rows = append(rows, []string{string(check.Level), check.Name, check.Detail}); check.Hint != "" {
			rows = append(rows, []string{"", "", "hint: " + check.Hint})
		}
		if asJSON && err == nil {
			err = cli.JSONLine(cmd.OutOrStdout(), struct {
				Name   string       `json:"check"`
				Level  client.Level `json:"level"`
				Detail string       `json:"detail"`
				Hint   string       `json:"hint"`
			}(check))
		}
	}
	if asJSON {
		return err
	}
	return cli.Table(cmd.OutOrStdout(), nil, rows)
}

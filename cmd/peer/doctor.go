package main

import (
	"slices"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
)

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "doctor --dir D", Short: "Check certificates, clocks, the CA and the peers", Args: cobra.ExactArgs(0)}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		ctx, cancel := to.limit(cmd.Context())
		defer cancel()
		if to.config.Passphrase, err = to.passphrase(); err != nil {
			return err
		}
		to.config.Dir = to.dir
		checks, err := client.Doctor(ctx, to.config)
		if err == nil {
			err = printChecks(cmd, checks, *asJSON)
		}
		if i := slices.IndexFunc(checks, func(c client.Check) bool { return c.Level == client.Failure }); err == nil && i >= 0 {
			return fault.Other.Errorf("the check of the %s has failed", checks[i].Name)
		}
		return err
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

package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

func hostsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "hosts --dir D NAME [HOST...]",
		Short: "Show or replace the hosts in a gateway's HTTPS certificate",
		Args:  cobra.MinimumNArgs(1),
	}
	dir, asJSON := directoryFlags(cmd), cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ca, err := dir.open()
		if err != nil {
			return err
		}
		name, hosts := pki.Name(args[0]), args[1:]
		if len(hosts) > 0 {
			return ca.SetHosts(cmd.Context(), name, strings.Split(strings.Join(hosts, ","), ","))
		}
		switch enrolment, err := ca.Lookup(name); {
		case err != nil:
			return err
		case enrolment.Role != pki.Gateway:
			return fault.Invalid.Errorf("only a gateway has hosts, and %s has the role %s", name, enrolment.Role)
		case len(enrolment.Hosts) == 0:
			return errLostHosts(name)
		case *asJSON:
			return cli.JSONLine(cmd.OutOrStdout(), struct {
				Hosts []string `json:"hosts"`
			}{enrolment.Hosts})
		default:
			_, err = fmt.Fprintln(cmd.OutOrStdout(), strings.Join(enrolment.Hosts, "\n"))
			return err
		}
	}
	return cmd
}

func errLostHosts(name pki.Name) error {
	return fault.NotFound.Errorf("the hosts of %s were lost with its enrolment, so its https certificate is not renewed until ca hosts is given them", name)
}

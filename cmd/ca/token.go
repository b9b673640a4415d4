package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func tokenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "token --dir D NAME --role ROLE",
		Short: "Print a token with which NAME can enrol once",
		Args:  cobra.ExactArgs(1),
	}
	dir, flags := directoryFlags(cmd), cmd.Flags()
	var invitation authority.Invitation
	flags.StringVar((*string)(&invitation.Role), "role", "", "the `role`: peer, client, gateway, auditor or admin")
	groups := flags.StringSlice("group", nil, "a `group` to be in; repeat it for several")
	flags.StringVar((*string)(&invitation.Zone), "zone", "", "a peer's `zone`, such as its site or rack")
	cli.DurationVar(flags, &invitation.TTL, "ttl", time.Hour, "how long the token can be used")
	cli.DurationVar(flags, &invitation.CertTTL, "cert-ttl", 30*24*time.Hour, "how long the certificate lasts")
	cobra.CheckErr(cmd.MarkFlagRequired("role"))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		// Invite would take zero for its default, which is not what was typed.
		if invitation.TTL == 0 || invitation.CertTTL == 0 {
			return fault.Invalid.Errorf("--ttl and --cert-ttl must be above zero")
		}
		invitation.Name = pki.Name(args[0])
		for _, group := range *groups {
			invitation.Groups = append(invitation.Groups, pki.Name(group))
		}
		ca, err := dir.open()
		if err != nil {
			return err
		}
		token, err := ca.Invite(invitation, time.Now())
		if err != nil {
			return err
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), token)
		return err
	}
	return cmd
}

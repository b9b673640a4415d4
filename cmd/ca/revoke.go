package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/caserver"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func revokeCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "revoke --dir D NAME [--reason R]", Short: "Revoke a name's key for good, and withdraw its tokens", Args: cobra.ExactArgs(1)}
	dir := directoryFlags(cmd)
	reason := cmd.Flags().String("reason", "", "any `text`; one of RFC 5280's, such as keyCompromise, also goes in the CRL")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return dir.publish(cmd, func(ca *authority.Authority) error {
			return ca.Revoke(cmd.Context(), pki.Name(args[0]), *reason, time.Now())
		})
	}
	return cmd
}

// publish runs a change, and says if nothing is there to tell the peers of it.
func (d *directory) publish(cmd *cobra.Command, change func(*authority.Authority) error) error {
	ca, err := d.open()
	if err != nil {
		return err
	}
	before := ca.Trust().Bulletin().Edition
	if err = change(ca); err == nil && ca.Trust().Bulletin().Edition != before && !caserver.IsServing(ca) {
		fmt.Fprintln(cmd.ErrOrStderr(), "ca: no peer hears of this until ca serve runs, or peer cluster push-crl is given what ca crl prints")
	}
	return err
}

func crlCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "crl --dir D", Short: "Print the revocation list, in PEM", Args: cobra.ExactArgs(0)}
	dir := directoryFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ca, err := dir.open()
		if err != nil {
			return err
		}
		text, err := ca.CRL(cmd.Context(), time.Now())
		if err == nil {
			_, err = fmt.Fprint(cmd.OutOrStdout(), text)
		}
		return err
	}
	return cmd
}

func readmitCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "readmit --dir D (NAME... | --all-peers)", Short: "Let identities renew a certificate that has expired", Args: cobra.ArbitraryArgs}
	dir := directoryFlags(cmd)
	peers := cmd.Flags().Bool("all-peers", false, "every peer that is not revoked or recalled")
	var ttl time.Duration
	cli.LifetimeVar(cmd.Flags(), &ttl, "ttl", 24*time.Hour, "how long they have to do so")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 && !*peers {
			return fault.Invalid.Errorf("give names, or --all-peers")
		}
		ca, err := dir.open()
		if err != nil {
			return err
		}
		var names []pki.Name
		for _, name := range args {
			names = append(names, pki.Name(name))
		}
		if *peers {
			enrolments, err := ca.Enrolled()
			if err != nil {
				return err
			}
			for _, enrolment := range enrolments {
				if enrolment.Role == pki.Peer && !enrolment.Revoked && !enrolment.Recalled {
					names = append(names, enrolment.Name)
				}
			}
		}
		if err := ca.Readmit(cmd.Context(), names, time.Now().Add(ttl)); err != nil {
			return err
		}
		for _, name := range args {
			if enrolment, err := ca.Lookup(pki.Name(name)); err == nil && enrolment.Role == pki.Gateway && len(enrolment.Hosts) == 0 {
				fmt.Fprintln(cmd.ErrOrStderr(), "ca:", errLostHosts(enrolment.Name))
			}
		}
		return nil
	}
	return cmd
}

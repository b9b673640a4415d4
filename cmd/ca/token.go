package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// invitationFlags returns the function that makes an invitation of the flags.
func invitationFlags(cmd *cobra.Command) func(pki.Name) (authority.Invitation, error) {
	flags := cmd.Flags()
	var invitation authority.Invitation
	flags.StringVar((*string)(&invitation.Role), "role", "", "the `role`: peer, client, gateway, auditor or admin")
	groups := flags.StringSlice("group", nil, "a `group` to be in; repeat it for several")
	flags.StringVar((*string)(&invitation.Zone), "zone", "", "a peer's `zone`, such as its site or rack")
	cli.DurationVar(flags, &invitation.CertTTL, "cert-ttl", 30*24*time.Hour, "how long each certificate lasts")
	flags.BoolVar(&invitation.Replace, "replace", false, "give an enrolled name a new key, and revoke its old one then")
	cli.Explicit(flags, "replace")
	cobra.CheckErr(cmd.MarkFlagRequired("role"))
	return func(name pki.Name) (authority.Invitation, error) {
		invitation.Name = name
		for _, group := range *groups {
			invitation.Groups = append(invitation.Groups, pki.Name(group))
		}
		return invitation, aboveZero(invitation.CertTTL)
	}
}

// aboveZero refuses what the authority would take for its default, which is not what was typed.
func aboveZero(ttl time.Duration) error {
	if ttl == 0 {
		return fault.Invalid.Errorf("--ttl and --cert-ttl must be above zero")
	}
	return nil
}

func tokenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "token --dir D NAME --role ROLE",
		Short: "Print a token with which NAME can enrol once",
		Args:  cobra.ExactArgs(1),
	}
	dir, invite := directoryFlags(cmd), invitationFlags(cmd)
	hosts := cmd.Flags().StringSlice("host", nil, "a `name` or address for a gateway's HTTPS certificate; repeat it for several (default: loopback)")
	var ttl time.Duration
	cli.DurationVar(cmd.Flags(), &ttl, "ttl", time.Hour, "how long the token can be used")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		invitation, err := invite(pki.Name(args[0]))
		if err := cmp.Or(err, aboveZero(ttl)); err != nil {
			return err
		}
		invitation.TTL, invitation.Hosts = ttl, *hosts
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

func signCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sign --dir D REQUEST --role ROLE",
		Short: "Print the reply to peer enroll --request or peer renew --request",
		Args:  cobra.ExactArgs(1),
	}
	dir, invite := directoryFlags(cmd), invitationFlags(cmd)
	name := cmd.Flags().String("name", "", "the `name` to certify (default: the one that the request proposes)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		text, err := textfile.Read(args[0])
		if err != nil {
			return err
		}
		var request caproto.EnrollRequest
		if err := caproto.Decode(args[0], []byte(text), &request); err != nil {
			return err
		}
		invitation, err := invite(cmp.Or(pki.Name(*name), request.Name))
		if err != nil {
			return err
		}
		// The request would otherwise choose whose key goes.
		if invitation.Replace && *name == "" {
			return fault.Invalid.Errorf("--replace needs --name")
		}
		ca, err := dir.open()
		if err != nil {
			return err
		}
		enrolment, err := ca.Sign(cmd.Context(), invitation, authority.Request{
			CSR: request.CSR, EncryptionKey: request.EncryptionKey, EncryptionKeySignature: request.EncryptionKeySignature,
		}, time.Now())
		if err != nil {
			return err
		}
		if *name == "" {
			fmt.Fprintf(cmd.ErrOrStderr(), "ca: certified %s as %s, until %s\n", enrolment.Name, enrolment.Role, cli.Stamp(enrolment.Expires))
		}
		return json.NewEncoder(cmd.OutOrStdout()).Encode(caproto.EnrollReply{Version: caproto.Version, Chain: enrolment.Chain, Bulletin: ca.Trust().BulletinPEM()})
	}
	return cmd
}

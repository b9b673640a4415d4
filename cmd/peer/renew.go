package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/shape"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/pki"
)

func renewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "renew --dir D [--request | --reply F]",
		Short: "Get a new certificate now, for the same keys",
		Long:  "Get a new certificate now, for the same keys. Peers and clients do so by themselves when it is due. A running one takes up the result.",
		Args:  cobra.ExactArgs(0),
	}
	id, asJSON, reply := identityFlags(cmd), jsonFlag(cmd), replyFlag(cmd)
	request := cmd.Flags().Bool("request", false, "print a request for ca sign, where the CA is out of reach")
	cmd.MarkFlagsMutuallyExclusive("request", "reply")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		passphrase, err := id.passphrase()
		if err != nil {
			return err
		}
		var expires time.Time
		if *request || *reply != "" {
			expires, err = renewByHand(cmd, id.dir, passphrase, *reply)
		} else {
			expires, err = client.Renew(cmd.Context(), id.dir, passphrase)
		}
		if err != nil || !*asJSON || *request {
			return err
		}
		return cli.JSONLine(cmd.OutOrStdout(), map[string]string{"expires": shape.Instant(expires)})
	}
	return cmd
}

// renewByHand prints a request, unless it has a reply.
func renewByHand(cmd *cobra.Command, dir, passphrase, replyFile string) (expires time.Time, _ error) {
	self, err := pki.LoadIssued(dir, passphrase)
	if err != nil {
		return expires, err
	}
	if replyFile == "" {
		request, err := enroll.RequestFor(self.Identity().Name, self.Trust(), self.Keys())
		if err == nil {
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", request)
		}
		return expires, err
	}
	keeper, err := enroll.Keep(dir, self)
	if err != nil {
		return expires, err
	}
	err = withReply(replyFile, func(reply caproto.EnrollReply) error { return keeper.Accept(cmd.Context(), reply) })
	return keeper.Self().Identity().Expires, err
}

func pushCRLCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "push-crl --dir D [FILE]", Short: "Hand the peers what ca crl has printed, when the CA is offline", Args: cobra.MaximumNArgs(1)}
	to := connectionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		input, err := cli.OpenInput(cmd.Context(), append(args, "-")[0])
		if err != nil {
			return err
		}
		text, err := cli.Await(cmd.Context(), func() (string, error) { return textfile.ReadOpen(input.File) })
		if err != nil {
			return err
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			missed, err := c.PushCRL(ctx, text)
			if len(missed) > 0 {
				fmt.Fprintf(cmd.ErrOrStderr(), "peer: %s did not answer, and will get the list from the others\n", commas(missed))
			}
			return err
		})
	}
	return cmd
}

package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/shape"
)

// delegated is what create and list print of a token.
type delegated struct {
	ID      string   `json:"id"`
	Gateway string   `json:"gateway"`
	Others  []string `json:"other_gateways"`
	Prefix  string   `json:"prefix"`
	Rights  []string `json:"rights"`
	Created string   `json:"created"`
	Expires string   `json:"expires"`
	Token   string   `json:"token,omitempty"`
}

func delegatedOf(t client.Token, secret string) delegated {
	return delegated{t.ID, t.Gateway, shape.List(t.Others), t.Prefix, t.Rights, t.Created.UTC().Format(time.RFC3339), t.Expires.UTC().Format(time.RFC3339), secret}
}

func tokenCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "token", Short: "Let a gateway act for you"}
	cmd.AddCommand(createTokenCommand(), listTokensCommand(), revokeTokenCommand())
	return cmd
}

func createTokenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create --dir D --gateway NAME --prefix P --rights read,write",
		Short: "Print a token with which a gateway can act for you",
		Args:  cobra.ExactArgs(0),
	}
	to, asJSON, flags := connectionFlags(cmd), jsonFlag(cmd), cmd.Flags()
	var wanted client.Delegation
	var ttl time.Duration
	gateways := flags.StringSlice("gateway", nil, "the gateway's `name`, or those of several that are to take the same token")
	flags.StringVar(&wanted.Prefix, "prefix", "", "the `prefix` of the keys that it may use; not needed for audit alone")
	flags.StringSliceVar(&wanted.Rights, "rights", nil, "some of `read,write,grant,audit`")
	cli.LifetimeVar(flags, &ttl, "ttl", 24*time.Hour, "how long the token lasts")
	for _, name := range []string{"gateway", "rights"} {
		cobra.CheckErr(cmd.MarkFlagRequired(name))
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if len(*gateways) > 0 {
			wanted.Gateway, wanted.Others = (*gateways)[0], (*gateways)[1:]
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			wanted.Expires = time.Now().Add(ttl)
			secret, token, err := c.CreateToken(ctx, wanted)
			switch {
			case err != nil:
				return err
			case *asJSON:
				return cli.JSONLine(cmd.OutOrStdout(), delegatedOf(token, secret))
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), secret)
			return err
		})
	}
	return cmd
}

func listTokensCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list --dir D", Short: "Show your tokens that are in force", Args: cobra.ExactArgs(0)}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			tokens, err := c.Tokens(ctx)
			var rows [][]string
			for i := 0; err == nil && i < len(tokens); i++ {
				d := delegatedOf(tokens[i], "")
				if rows = append(rows, []string{d.ID, commas(append([]string{d.Gateway}, d.Others...)), commas(d.Rights), d.Expires, d.Prefix}); *asJSON {
					err = cli.JSONLine(cmd.OutOrStdout(), d)
				}
			}
			if err != nil || *asJSON {
				return err
			}
			return cli.Table(cmd.OutOrStdout(), []string{"ID", "GATEWAY", "RIGHTS", "EXPIRES", "PREFIX"}, rows)
		})
	}
	return cmd
}

func revokeTokenCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "revoke --dir D ID", Short: "End a token, given its id or itself", Args: cobra.ExactArgs(1)}
	to := connectionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error { return c.RevokeToken(ctx, args[0]) })
	}
	return cmd
}

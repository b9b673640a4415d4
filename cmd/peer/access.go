package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
)

// accessChange is a method of the client that edits a list.
type accessChange func(*client.Client, context.Context, string, client.Access) error

func grantCommand() *cobra.Command {
	cmd := accessCommand("grant", "to add", (*client.Client).Grant, (*client.Client).GrantPrefix)
	cmd.Short = "Let others read or write a key, or all keys under a prefix"
	return cmd
}

func ungrantCommand() *cobra.Command {
	cmd := accessCommand("ungrant", "to remove", (*client.Client).Ungrant, (*client.Client).UngrantPrefix)
	cmd.Short = "Take back what grant gave"
	return cmd
}

func accessCommand(name, usage string, ofKey, ofPrefix accessChange) *cobra.Command {
	cmd := &cobra.Command{Use: name + " --dir D KEY [--prefix] [--readers A,B] [--writers A,B]", Args: cobra.ExactArgs(1)}
	to, access := connectionFlags(cmd), accessFlags(cmd, usage)
	prefix := cmd.Flags().Bool("prefix", false, "take KEY as the start of keys, present and future")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(access.Readers)+len(access.Writers) == 0 {
			return fault.Invalid.Errorf("nobody is named").WithHint("give --readers, --writers or both")
		}
		change := ofKey
		if *prefix {
			change = ofPrefix
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error { return change(c, ctx, args[0], *access) })
	}
	return cmd
}

// answer is what can prints.
type answer struct {
	Subject string        `json:"subject"`
	Action  client.Action `json:"action"`
	Key     string        `json:"key"`
	Allow   bool          `json:"allow"`
	Outcome audit.Outcome `json:"outcome"`
	Rule    string        `json:"rule"`
}

func canCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "can --dir D NAME read|write KEY",
		Short: "Show what the policy would decide, and by which rule",
		Long:  "Show what the policy would decide, and by which rule. The exit status is 0 for allow and 4 for deny.",
		Args:  cobra.ExactArgs(3),
	}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			a := answer{Subject: args[0], Action: client.Action(args[1]), Key: args[2], Outcome: audit.Deny}
			decision, err := c.Can(ctx, a.Subject, a.Action, a.Key)
			if err != nil {
				return err
			}
			if a.Allow, a.Rule = decision.Allow, decision.Rule; a.Allow {
				a.Outcome = audit.Allow
			}
			if *asJSON {
				err = cli.JSONLine(cmd.OutOrStdout(), a)
			} else {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", a.Outcome, cli.Printable(a.Rule))
			}
			if err != nil || a.Allow {
				return err
			}
			return fault.Denied.Errorf("%s may not %s %q", a.Subject, a.Action, a.Key)
		})
	}
	return cmd
}

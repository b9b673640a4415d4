package main

import (
	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/textfile"
)

func enrollCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "enroll --dir D (--token T | --token-file F)",
		Short: "Make keys, and have the CA certify them",
		Args:  cobra.ExactArgs(0),
	}
	id := identityFlags(cmd)
	token := cmd.Flags().String("token", "", "the `token` from ca token")
	tokenFile := cmd.Flags().String("token-file", "", "a `file` that holds the token, which keeps it out of the process list")
	cmd.MarkFlagsMutuallyExclusive("token", "token-file")
	cmd.MarkFlagsOneRequired("token", "token-file")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		passphrase, err := id.passphrase()
		if err == nil && *tokenFile != "" {
			*token, err = textfile.Read(*tokenFile)
		}
		if err != nil {
			return err
		}
		return client.Enroll(cmd.Context(), id.dir, *token, passphrase)
	}
	return cmd
}

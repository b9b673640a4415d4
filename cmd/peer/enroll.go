package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/pki"
)

func enrollCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "enroll --dir D (--token T | --token-file F | --request NAME --root F | --reply F)",
		Short: "Make keys, and have the CA certify them",
		Long: `Make keys, and have the CA certify them. On a machine that cannot reach the CA:

  peer enroll --dir D --request NAME --root root.crt > request
  ca sign --dir CA request --role ROLE > reply
  peer enroll --dir D --reply reply`,
		Args: cobra.ExactArgs(0),
	}
	id, flags := identityFlags(cmd), cmd.Flags()
	token := flags.String("token", "", "the `token` from ca token")
	tokenFile := flags.String("token-file", "", "a `file` that holds the token, which keeps it out of the process list")
	name := flags.String("request", "", "print a request for ca sign, for this `name`")
	root := flags.String("root", "", "with --request: the cluster's root.crt `file`")
	reply := replyFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("token", "token-file", "request", "reply")
	cmd.MarkFlagsOneRequired("token", "token-file", "request", "reply")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		passphrase, err := id.passphrase()
		switch {
		case err != nil:
			return err
		case flags.Changed("request"):
			return printRequest(cmd, id.dir, pki.Name(*name), *root, passphrase)
		case flags.Changed("reply"):
			return withReply(*reply, func(reply caproto.EnrollReply) error { return enroll.Finish(id.dir, reply, passphrase) })
		case *tokenFile != "":
			if *token, err = textfile.Read(*tokenFile); err != nil {
				return err
			}
		}
		return client.Enroll(cmd.Context(), id.dir, *token, passphrase)
	}
	return cmd
}

func printRequest(cmd *cobra.Command, dir string, name pki.Name, rootFile, passphrase string) error {
	if rootFile == "" {
		return fault.Invalid.Errorf("--request needs --root").WithHint("copy root.crt from the ca's directory")
	}
	root, err := pki.ReadTrust(rootFile)
	if err != nil {
		return err
	}
	request, err := enroll.Request(dir, name, root, passphrase)
	if err == nil {
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", request)
	}
	return err
}

func replyFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("reply", "", "a `file` with what ca sign has printed")
}

func withReply(path string, use func(caproto.EnrollReply) error) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	var reply caproto.EnrollReply
	if err := caproto.Decode(path, []byte(text), &reply); err != nil {
		return err
	}
	return use(reply)
}

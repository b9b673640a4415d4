package main

import (
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
	"example.com/orthant/pki/authority"
)

func rotateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rotate --dir D [--root] [--grace T]",
		Short: "Replace the issuer, or the root as well",
		Long: `Replace the issuer, or the root as well. Peers and clients renew by themselves, and nothing restarts.
The old keys' certificates last until they expire, or for --grace. --finish ends that time sooner.`,
		Args: cobra.ExactArgs(0),
	}
	dir, flags := directoryFlags(cmd), cmd.Flags()
	var rotation authority.Rotation
	var grace time.Duration
	flags.BoolVar(&rotation.Root, "root", false, "replace the root too")
	flags.StringVar(&rotation.RootKey, "root-key", "", "the `file` with the root's key, if it is kept elsewhere")
	cli.DurationVar(flags, &grace, "grace", 0, "refuse older certificates after this long (default: once they have expired)")
	finish := flags.Bool("finish", false, "replace nothing, and refuse older certificates now, or after --grace")
	asJSON := flags.Bool("json", false, "print JSON")
	for _, name := range []string{"root", "grace", "finish"} {
		cli.Explicit(flags, name)
	}
	cmd.MarkFlagsMutuallyExclusive("finish", "root")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return dir.publish(cmd, func(ca *authority.Authority) (err error) {
			now := time.Now()
			if *finish || flags.Changed("grace") {
				rotation.RetireBy = now.Add(grace)
			}
			if *finish {
				err = ca.Retire(cmd.Context(), rotation.RetireBy, now)
			} else {
				err = ca.Rotate(cmd.Context(), rotation, now)
			}
			if err != nil || !*asJSON {
				return err
			}
			retires := ca.Trust().Bulletin().Retires
			return cli.JSONLine(cmd.OutOrStdout(), struct {
				Rotations int    `json:"rotations"`
				Retires   string `json:"retires"`
			}{len(retires), cli.Stamp(retires[len(retires)-1])})
		})
	}
	return cmd
}

// Ca is the certificate authority of an Orthant cluster.
package main

import (
	"os"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/caserver"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/monitor"
	"example.com/orthant/pki/authority"
)

func main() { os.Exit(cli.Main(rootCommand())) }

// directory is the CA that the flags of every command name.
type directory struct {
	path       string
	passphrase func() (string, error)
}

func directoryFlags(cmd *cobra.Command) *directory {
	dir := &directory{passphrase: cli.PassphraseFlag(cmd.Flags())}
	cmd.Flags().StringVar(&dir.path, "dir", "", "the CA's `directory`")
	cobra.CheckErr(cmd.MarkFlagRequired("dir"))
	return dir
}

func (d *directory) open() (*authority.Authority, error) {
	passphrase, err := d.passphrase()
	if err != nil {
		return nil, err
	}
	return authority.Open(d.path, passphrase)
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{Use: "ca", Short: "The certificate authority of an Orthant cluster"}
	root.AddCommand(initCommand(), serveCommand(), tokenCommand(), signCommand(), listCommand(), hostsCommand(), revokeCommand(), crlCommand(), readmitCommand(), rotateCommand())
	root.AddCommand(cli.VersionCommand(), cli.ManualCommand())
	return root
}

func initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init --dir D --cluster NAME",
		Short: "Make the CA of a new cluster",
		Args:  cobra.ExactArgs(0),
	}
	dir := directoryFlags(cmd)
	var options authority.Options
	cmd.Flags().StringVar((*string)(&options.Cluster), "cluster", "", "the cluster's `name`")
	cmd.Flags().StringVar(&options.URL, "url", "", "`URL` at which other machines reach the CA (default https://127.0.0.1:7400)")
	cobra.CheckErr(cmd.MarkFlagRequired("cluster"))
	cmd.RunE = func(*cobra.Command, []string) (err error) {
		if options.Passphrase, err = dir.passphrase(); err != nil {
			return err
		}
		return authority.Init(dir.path, options, time.Now())
	}
	return cmd
}

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve --dir D",
		Short: "Answer enrolments and renewals, and hand out revocations, until stopped",
		Args:  cobra.ExactArgs(0),
	}
	dir := directoryFlags(cmd)
	listen := cmd.Flags().String("listen", "", "`HOST:PORT` to bind (default: that of the CA's URL)")
	probesAt := cmd.Flags().String("monitor", "", "TCP `address` for /healthz, /readyz and /metrics, in plain HTTP")
	logger := cli.LogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ca, err := dir.open()
		if err != nil {
			return err
		}
		log := logger()
		probes, err := monitor.Start(*probesAt, "opening the directory", log)
		if err != nil {
			return err
		}
		defer probes.Close()
		return caserver.ListenAndServe(cmd.Context(), ca, *listen, probes, log)
	}
	return cmd
}

// Peer runs a peer of an Orthant cluster, and is the command-line client of one.
package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
)

func main() {
	// Small UDP buffers only cost speed, and quic-go would say so with every command.
	_ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true") // fails only for a bad name
	os.Exit(cli.Main(rootCommand()))
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{Use: "peer", Short: "Run and use an Orthant cluster"}
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("Keys:", putCommand(), getCommand(), rmCommand(), statCommand(), lsCommand(), watchCommand(), leaseCommand(), backupCommand(), restoreCommand())
	group("Access:", grantCommand(), ungrantCommand(), canCommand(), tokenCommand(), policyCommand())
	group("Cluster:", enrollCommand(), renewCommand(), doctorCommand(), healthCommand(), runCommand(), gatewayCommand(), devCommand(), statusCommand(), clusterCommand(), locateCommand(), routeCommand(), auditCommand(),
		reputationCommand())
	root.AddCommand(versionCommand())
	return root
}

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Show which build this is", Args: cobra.ExactArgs(0)}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		build := struct {
			Version string `json:"version"`
			Go      string `json:"go"`
		}{"(devel)", runtime.Version()}
		if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
			build.Version = info.Main.Version
		}
		if *asJSON {
			return cli.JSONLine(cmd.OutOrStdout(), build)
		}
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "orthant %s, built with %s\n", build.Version, build.Go)
		return err
	}
	return cmd
}

// Peer runs a peer of an Orthant cluster, and is the command-line client of one.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/heap"
)

func main() {
	// Small UDP buffers only cost speed, and quic-go would say so with every command.
	_ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true") // fails only for a bad name
	heap.Pace()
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
		reputationCommand(), benchCommand())
	root.AddCommand(cli.VersionCommand(), cli.ManualCommand())
	return root
}

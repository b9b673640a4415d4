package cli

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// scripts/build.sh has the linker set this.
var release string

// version prefers the release's name to what go install has recorded.
func version() string {
	var module string
	if info, ok := debug.ReadBuildInfo(); ok {
		module = info.Main.Version
	}
	return cmp.Or(release, module, "(devel)")
}

// VersionCommand shows which build the program is.
func VersionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Show which build this is", Args: cobra.ExactArgs(0)}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		build := struct {
			Version string `json:"version"`
			Go      string `json:"go"`
		}{version(), runtime.Version()}
		if *asJSON {
			return JSONLine(cmd.OutOrStdout(), build)
		}
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "orthant %s, built with %s\n", build.Version, build.Go)
		return err
	}
	return cmd
}

package cli

import (
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"
)

// cobra/doc reads help as Markdown, which would take these for markup and drop them.
var literal = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `_`, `\_`, `<`, `\<`, `[`, `\[`)

// ManualCommand writes the man pages of the tree that it is in. It is hidden because
// only packagers need it.
func ManualCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man DIR",
		Short:  "Write a man page for each command, dated by SOURCE_DATE_EPOCH if that is set",
		Args:   cobra.ExactArgs(1),
		Hidden: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := os.MkdirAll(args[0], 0o755); err != nil { //nolint:gosec // man pages are for everyone
				return err
			}
			walk(cmd.Root(), asMarkdown)
			return doc.GenManTree(cmd.Root(), &doc.GenManHeader{Section: "1", Source: "Orthant " + version(), Manual: "Orthant Manual"}, args[0])
		},
	}
}

// asMarkdown rewrites the help of cmd, so that its page reads as --help does.
func asMarkdown(cmd *cobra.Command) {
	cmd.DisableAutoGenTag = true
	lines := strings.Split(cmd.Long, "\n")
	for i, line := range lines {
		if strings.HasPrefix(line, "  ") {
			lines[i] = "    " + line // an example, which must not be filled
		} else {
			lines[i] = literal.Replace(line)
		}
	}
	cmd.Long = strings.Join(lines, "\n")
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		_, usage := pflag.UnquoteUsage(flag)
		flag.Usage = literal.Replace(usage)
	})
}

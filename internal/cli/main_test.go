package cli

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/fault"
)

type outcome struct {
	status         int
	stdout, stderr string
}

// run runs a program whose show command prints its flags, and whose
// "vault open" fails with failure.
func run(failure error, args ...string) outcome {
	show := &cobra.Command{Use: "show --dir D", Args: cobra.ExactArgs(0)}
	flags := show.Flags()
	dir, groups, asJSON := flags.String("dir", "", ""), flags.StringSlice("group", nil, ""), flags.Bool("json", false, "")
	token, tokenFile, passphrase := flags.String("token", "", ""), flags.String("token-file", "", ""), PassphraseFlag(flags)
	var ttl time.Duration
	DurationVar(flags, &ttl, "cert-ttl", time.Hour, "")
	cobra.CheckErr(show.MarkFlagRequired("dir"))
	show.MarkFlagsMutuallyExclusive("token", "token-file")
	show.RunE = func(cmd *cobra.Command, _ []string) error {
		secret, err := passphrase()
		if err == nil {
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "dir=%s; groups=%v; json=%v; ttl=%v; token=%s; file=%s; passphrase=%s;",
				*dir, *groups, *asJSON, ttl, *token, *tokenFile, secret)
		}
		return err
	}
	open := &cobra.Command{Use: "open", RunE: func(*cobra.Command, []string) error { return failure }}
	open.Flags().Int("size", 0, "")
	vault, root := &cobra.Command{Use: "vault"}, &cobra.Command{Use: "app"}
	vault.AddCommand(open)
	root.AddCommand(show, vault)

	var stdout, stderr strings.Builder
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	root.SetArgs(append([]string{}, args...)) // Given nil, cobra reads os.Args.
	status := Main(root)
	return outcome{status, stdout.String(), stderr.String()}
}

func (o outcome) wantOutput(t *testing.T, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if o.status != 0 || o.stderr != "" || !strings.Contains(o.stdout, part) {
			t.Errorf("got %+v, want %q", o, part)
		}
	}
}

func (o outcome) wantBadUsage(t *testing.T, cause, hint string) {
	t.Helper()
	first, second, _ := strings.Cut(o.stderr, "\nhint: ")
	if o.status != 2 || o.stdout != "" || strings.Count(o.stderr, "\n") > 2 || !strings.Contains(first, cause) || !strings.Contains(second, hint) {
		t.Errorf("got %+v, want %q with the hint %q", o, cause, hint)
	}
}

func TestErrorIsOneLineAndItsKindIsTheStatus(t *testing.T) {
	for err, want := range map[error]outcome{
		nil:                             {},
		errors.New("two\nlines\x1b[2J"): {1, "", `app: two\nlines\x1b[2J` + "\n"},
		fmt.Errorf("open: %w", fault.Denied.Errorf("no").WithHint("ask\r")): {4, "", "app: open: no\nhint: ask\\r\n"},
	} {
		if got := run(err, "vault", "open"); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestBadUsageNamesItsCauseAndAFix(t *testing.T) {
	for _, c := range []struct{ line, cause, hint string }{
		{"", "no command", "show, vault"},
		{"vault", "no command", "open"},
		{"shwo", `unknown command "shwo"`, "app show?"},
		{"shwo --dir d", `unknown command "shwo"`, "app show?"},
		{"vault opne", `unknown command "opne"`, "app vault open?"},
		{"help shwo", `unknown command "shwo"`, "app show?"},
		{"show", "--dir is required", "ORTHANT_DIR"},
		{"show --dir=", "--dir is required", "ORTHANT_DIR"},
		{"show --dir", "needs an argument", "app show --help"},
		{"show --dri d", "unknown flag", "--dir?"},
		{"show -dir d", "unknown shorthand", "--dir?"},
		{"show --dir d extra", "received 1", "usage: app show --dir D"},
		{"show --dir d --cert-ttl 30", "not a duration", "--help"},
		{"show --dir d --token a --token-file b", "--token or --token-file, not both", "--help"},
		{"vault open --json", "unknown flag", "app vault open --help"},
		{"version", `unknown command "version"`, "app --help"},
		{"show --dir d --passphrase-file=", "names no file", ""},
	} {
		run(nil, strings.Fields(c.line)...).wantBadUsage(t, c.cause, c.hint)
	}
}

func TestHelpNeedsNoRequiredFlag(t *testing.T) {
	for _, line := range []string{"--help", "help", "show --help", "help show", "vault --help"} {
		run(nil, strings.Fields(line)...).wantOutput(t, "Usage:")
	}
}

package cli_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault/faulttest"
)

const hostileText = "a\nb\x1b[2J\x7f\u009b\u202e"

func logWith(t *testing.T, flags ...string) string {
	t.Helper()
	var out strings.Builder
	cmd := &cobra.Command{}
	cmd.SetErr(&out)
	logger := cli.LogFlags(cmd)
	faulttest.Must(t, cmd.ParseFlags(flags))
	logger().Debug("detail")
	logger().Info("news", "key", hostileText)
	return out.String()
}

func TestALogKeepsAUsersTextOnOnePrintableLine(t *testing.T) {
	text, structured := logWith(t), logWith(t, "--log-format", "json")
	for _, logged := range []string{text, structured} {
		if cli.Printable(strings.TrimSuffix(logged, "\n"))+"\n" != logged {
			t.Errorf("logged %q", logged)
		}
	}
	var record struct{ Msg, Key string }
	faulttest.Must(t, json.Unmarshal([]byte(structured), &record))
	if record.Msg != "news" || record.Key != hostileText || !strings.Contains(text, "msg=news") {
		t.Errorf("logged %q and %q", text, structured)
	}
}

func TestLogLevels(t *testing.T) {
	for level, want := range map[string]int{"debug": 2, "info": 1, "warn": 0, "error": 0} {
		if got := logWith(t, "--log-level", level); strings.Count(got, "\n") != want {
			t.Errorf("at %s: %q", level, got)
		}
	}
}

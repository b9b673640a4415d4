package cli

import (
	"encoding/json"
	"io"
	"log/slog"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/fault"
)

// LogFlags defines --log-format and --log-level. The function that it returns makes
// the logger, on standard error, once the flags are parsed.
func LogFlags(cmd *cobra.Command) func() *slog.Logger {
	format := &choice{value: "text", among: []string{"text", "json"}}
	level := &choice{value: "info", among: []string{"debug", "info", "warn", "error"}}
	cmd.Flags().Var(format, "log-format", "the log's `format`: text or json")
	cmd.Flags().Var(level, "log-level", "the lowest `level` to log: debug, info, warn or error")
	return func() *slog.Logger {
		options := &slog.HandlerOptions{Level: map[string]slog.Level{
			"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError,
		}[level.value]}
		if format.value == "json" {
			return slog.New(slog.NewJSONHandler(printableJSON(cmd.ErrOrStderr()), options))
		}
		return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options))
	}
}

// printableJSON escapes what slog's JSON leaves raw and a terminal acts on, such as
// U+009B and U+202E. Each write is one record.
func printableJSON(w io.Writer) io.Writer {
	return writerFunc(func(record []byte) (int, error) {
		if err := JSONLine(w, json.RawMessage(record)); err != nil {
			return 0, err
		}
		return len(record), nil
	})
}

// choice is a flag value that is one of a few words.
type choice struct {
	value string
	among []string
}

func (c *choice) Set(text string) error {
	if !slices.Contains(c.among, text) {
		return fault.Invalid.Errorf("not one of %s", strings.Join(c.among, ", "))
	}
	c.value = text
	return nil
}

func (*choice) Type() string { return "string" }

func (c *choice) String() string { return c.value }

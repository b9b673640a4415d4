// Attack plays attacks on throwaway clusters of its own, and reports what stopped each.
package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/attack"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
)

func main() { os.Exit(cli.Main(rootCommand())) }

func rootCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "attack [SCENARIO | FAMILY]...",
		Short: "Show that Orthant's defences hold",
		Long:  "Play attacks on throwaway clusters on loopback, and report what stopped each. There is no way to name another target.",
		Args:  cobra.ArbitraryArgs,
	}
	flags := cmd.Flags()
	list := flags.Bool("list", false, "show the scenarios, and play none")
	asJSON := flags.Bool("json", false, "print one JSON object for each scenario")
	logs := flags.Bool("logs", false, "print the nodes' own logs of a scenario that fails")
	var report string
	cli.FilledVar(flags, &report, "report", "", "also write an HTML report to this `file`")
	cmd.MarkFlagsMutuallyExclusive("list", "report")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		scenarios, err := attack.Select(args)
		if err != nil {
			return err
		}
		out := printer{cmd.OutOrStdout(), *asJSON}
		if *list {
			return out.list(scenarios)
		}
		var results []attack.Result
		began := time.Now()
		play := func(page io.Writer) error {
			for result := range attack.Run(cmd.Context(), scenarios) {
				if results = append(results, result); *logs {
					fmt.Fprint(cmd.ErrOrStderr(), result.Logs)
				}
				if err := out.result(result, len(results) == 1); err != nil {
					return err
				}
			}
			return cmp.Or(cmd.Context().Err(), attack.WriteReport(page, results, began))
		}
		// The file is opened first, so that a bad name costs no run.
		if report != "" {
			err = cli.Save(cmd.Context(), report, cmd.OutOrStdout(), play)
		} else {
			err = play(io.Discard)
		}
		if err != nil {
			return err
		}
		return out.summary(results, time.Since(began))
	}
	return cmd
}

type printer struct {
	io.Writer
	asJSON bool
}

func (p printer) list(scenarios []attack.Scenario) error {
	var rows [][]string
	for _, s := range scenarios {
		if !p.asJSON {
			rows = append(rows, []string{s.Name, s.Family, s.Tried})
		} else if err := cli.JSONLine(p, s); err != nil {
			return err
		}
	}
	if p.asJSON {
		return nil
	}
	return cli.Table(p, []string{"SCENARIO", "FAMILY", "TRIED"}, rows)
}

// result prints a row as soon as it is known, so the columns have fixed widths.
func (p printer) result(r attack.Result, isFirst bool) error {
	if p.asJSON {
		return cli.JSONLine(p, r)
	}
	const row = "%-30s  %-10s  %-6s  %s\n"
	text := fmt.Sprintf(row, r.Name, r.Family, "FAILED", cli.Printable(r.Evidence))
	if r.Held {
		text = fmt.Sprintf(row, r.Name, r.Family, "held", r.Defence) + fmt.Sprintf(row, "", "", "", "  "+cli.Printable(r.Recorded[0]))
	}
	if isFirst {
		text = fmt.Sprintf(row, "SCENARIO", "FAMILY", "RESULT", "DEFENCE, AND WHAT WAS RECORDED") + text
	}
	_, err := io.WriteString(p, text)
	return err
}

func (p printer) summary(results []attack.Result, took time.Duration) error {
	var failed []string
	for _, r := range results {
		if !r.Held {
			failed = append(failed, r.Name)
		}
	}
	if len(failed) > 0 {
		return fault.Other.Errorf("%d of %d scenarios did not hold: %s", len(failed), len(results), strings.Join(failed, ", ")).WithHint("--logs shows what the nodes said")
	}
	if p.asJSON {
		return nil
	}
	_, err := fmt.Fprintf(p, "%d of %d held, in %s\n", len(results), len(results), took.Round(time.Second))
	return err
}

package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/orthant/acl/engine"
	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
)

func policyCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "policy", Short: "Add rules in Rego to the stock policy"}
	cmd.AddCommand(testPolicyCommand(), pushPolicyCommand(), showPolicyCommand(), rollbackCommand())
	return cmd
}

func testPolicyCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "test PATH...", Short: "Compile .rego files, or folders of them, and run their tests", Args: cobra.MinimumNArgs(1)}
	asJSON := jsonFlag(cmd)
	cmd.Flags().String("dir", "", "not needed; taken so that one script can test and push")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		_, results, err := testRego(cmd.Context(), paths)
		for _, result := range results {
			if err := printResult(cmd.OutOrStdout(), result, *asJSON); err != nil {
				return err
			}
		}
		return err
	}
	return cmd
}

func printResult(w io.Writer, r engine.TestResult, asJSON bool) error {
	if asJSON {
		return cli.JSONLine(w, struct {
			Name    string `json:"name"`
			File    string `json:"file"`
			Line    int    `json:"line"`
			Passed  bool   `json:"passed"`
			Failure string `json:"failure,omitempty"`
		}{r.Name, r.File, r.Line, r.Failure == "", r.Failure})
	}
	line := fmt.Sprintf("ok    %s:%d %s", r.File, r.Line, r.Name)
	if r.Failure != "" {
		line = fmt.Sprintf("FAIL  %s:%d %s: %s", r.File, r.Line, r.Name, r.Failure)
	}
	_, err := fmt.Fprintln(w, cli.Printable(line))
	return err
}

func pushPolicyCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "push --dir D PATH...", Short: "Test .rego files, and put them in place of the present ones, as an admin", Args: cobra.MinimumNArgs(1)}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		rules, _, err := testRego(cmd.Context(), paths)
		if err != nil {
			return err
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			policy, err := c.PushPolicy(ctx, rules)
			if err != nil || !*asJSON {
				return err
			}
			return printPolicy(cmd.OutOrStdout(), policy, true)
		})
	}
	return cmd
}

func showPolicyCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "show --dir D", Short: "Print the rules that have been added", Args: cobra.ExactArgs(0)}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	version := cmd.Flags().Uint32("number", 0, "an earlier version's `number` (default: the one in force)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			all, err := c.Policies(ctx)
			switch {
			case err != nil:
				return err
			case !cmd.Flags().Changed("number"):
				return printPolicy(cmd.OutOrStdout(), all[len(all)-1], *asJSON)
			case int(*version) >= len(all):
				return fault.NotFound.Errorf("the policy has no version %d; the last is %d", *version, len(all)-1)
			}
			return printPolicy(cmd.OutOrStdout(), all[*version], *asJSON)
		})
	}
	return cmd
}

func printPolicy(w io.Writer, policy client.Policy, asJSON bool) error {
	modules := map[string]string{}
	if maps.Copy(modules, policy.Modules); asJSON {
		return cli.JSONLine(w, struct {
			Version int               `json:"version"`
			Author  string            `json:"author"`
			Modules map[string]string `json:"modules"`
		}{policy.Version, policy.Author, modules})
	}
	lines := []string{strings.TrimSuffix(fmt.Sprintf("# version %d, by %s", policy.Version, policy.Author), ", by ")}
	if len(modules) == 0 {
		lines[0] += ": the stock policy alone"
	}
	for _, name := range slices.Sorted(maps.Keys(modules)) {
		lines = append(lines, "", "# "+cli.Printable(name))
		for line := range strings.SplitSeq(strings.TrimSuffix(modules[name], "\n"), "\n") {
			code := strings.TrimLeft(line, "\t")
			lines = append(lines, line[:len(line)-len(code)]+cli.Printable(code))
		}
	}
	_, err := fmt.Fprintln(w, strings.Join(lines, "\n"))
	return err
}

func rollbackCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "rollback --dir D", Short: "Undo the last push, as an admin", Args: cobra.ExactArgs(0)}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	version := cmd.Flags().Uint32("to", 0, "the `version` to restore, where 0 is the stock policy alone (default: what the last push replaced)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) (err error) {
			var policy client.Policy
			if cmd.Flags().Changed("to") {
				policy, err = c.RestorePolicy(ctx, *version)
			} else {
				policy, err = c.RollBackPolicy(ctx)
			}
			if err != nil || !*asJSON {
				return err
			}
			return printPolicy(cmd.OutOrStdout(), policy, true)
		})
	}
	return cmd
}

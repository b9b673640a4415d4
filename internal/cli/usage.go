package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/orthant/internal/fault"
)

// guard has cmd take its settings and pass every check of its usage before any of
// its own code runs, and then call accept. It hooks into Args because cobra calls
// that first, and a command's own hooks cannot displace it.
func guard(cmd *cobra.Command, accept func()) {
	checkArgs := cmd.Args
	switch {
	case cmd.HasSubCommands() && !cmd.Runnable():
		// Left alone, cobra answers a mistyped subcommand with help and success.
		cmd.Args, cmd.Run = needCommand, func(*cobra.Command, []string) {}
		return
	case cmd.Name() == "help":
		cmd.Args = checkHelpTopic
		return
	case checkArgs == nil && cmd.HasSubCommands():
		checkArgs = cobra.NoArgs
	case checkArgs == nil:
		checkArgs = cobra.ArbitraryArgs
	}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if err := applySettings(cmd); err != nil {
			return err
		}
		if err := checkArgs(cmd, args); err != nil {
			return fault.Invalid.Errorf("%w", err).WithHint(cmp.Or(fault.Hint(err), "usage: "+cmd.UseLine()))
		}
		if err := cmp.Or(checkRequired(cmd), checkExclusive(cmd), cmd.ValidateFlagGroups()); err != nil {
			return err
		}
		accept()
		return nil
	}
}

func usageError(cmd *cobra.Command, err error) error {
	return fault.Invalid.Errorf("%w", err).WithHint(cmp.Or(fault.Hint(err), "see "+cmd.CommandPath()+" --help"))
}

func needCommand(cmd *cobra.Command, args []string) error {
	var names []string
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			names = append(names, child.Name())
		}
	}
	if len(args) == 0 {
		return fault.Invalid.Errorf("no command given").
			WithHint(fmt.Sprintf("the commands are %s; see %s --help", strings.Join(names, ", "), cmd.CommandPath()))
	}
	return fault.Invalid.Errorf("unknown command %q", args[0]).WithHint(suggest(cmd.CommandPath()+" ", args[0], names))
}

func checkHelpTopic(help *cobra.Command, args []string) error {
	topic, rest, err := help.Root().Find(args)
	if err == nil && len(rest) > 0 && topic.HasSubCommands() {
		return needCommand(topic, rest)
	}
	return err
}

// checkRequired goes further than cobra: the empty value that an unset shell
// variable leaves does not count.
func checkRequired(cmd *cobra.Command) error {
	for _, flag := range flagsOf(cmd.Flags()) {
		if slices.Contains(flag.Annotations[cobra.BashCompOneRequiredFlag], "true") && (!flag.Changed || flag.Value.String() == "") {
			return fault.Invalid.Errorf("--%s is required", flag.Name).
				WithHint(fmt.Sprintf("give the flag, or set %s", variableOf(flag)))
		}
	}
	return nil
}

// checkExclusive says in plain words what cobra would say of its flag groups.
func checkExclusive(cmd *cobra.Command) error {
	for _, flag := range flagsOf(cmd.Flags()) {
		for _, rival := range rivalsOf(flag) {
			if flag.Changed && rival != flag.Name && cmd.Flags().Changed(rival) {
				return fault.Invalid.Errorf("give --%s or --%s, not both", flag.Name, rival)
			}
		}
	}
	return nil
}

func explainFlagError(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	// The flag may well belong to the command that was meant.
	if args := cmd.Flags().Args(); len(args) > 0 && cmd.HasSubCommands() {
		return needCommand(cmd, args)
	}
	var names []string
	for _, flag := range flagsOf(cmd.Flags()) {
		if !flag.Hidden {
			names = append(names, flag.Name)
		}
	}
	typed, _, _ := strings.Cut(cmp.Or(unknown.GetSpecifiedShortnames(), unknown.GetSpecifiedName()), "=")
	return fault.Invalid.Errorf("%w", err).WithHint(suggest("--", typed, names))
}

// suggest returns a hint that names the known word that was mistyped, if any is near.
func suggest(prefix, typed string, known []string) string {
	if word, slips := nearest(typed, known); word != "" && slips <= max(2, len(word)/3) {
		return "did you mean " + prefix + word + "?"
	}
	return ""
}

func nearest(typed string, known []string) (word string, slips int) {
	const enough = 64 // bytes: no name is longer, and the cost grows with the length
	if len(known) == 0 {
		return "", 0
	}
	typed = strings.ToLower(typed[:min(len(typed), enough)])
	distance := func(word string) int {
		if strings.HasPrefix(word, typed) {
			return 1 // An abbreviation is one slip, however much it leaves out.
		}
		return levenshtein.ComputeDistance(typed, word)
	}
	word = slices.MinFunc(known, func(a, b string) int {
		return cmp.Or(cmp.Compare(distance(a), distance(b)), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
	})
	return word, distance(word)
}

func flagsOf(set *pflag.FlagSet) []*pflag.Flag {
	var flags []*pflag.Flag
	set.VisitAll(func(flag *pflag.Flag) { flags = append(flags, flag) })
	return flags
}

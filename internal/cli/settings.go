package cli

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/BurntSushi/toml"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
)

const (
	configFlag     = "config"
	variablePrefix = "ORTHANT_"

	// Where cobra's MarkFlagsMutuallyExclusive leaves its groups.
	exclusiveAnnotation = "cobra_annotation_mutually_exclusive"
	explicitAnnotation  = "orthant_explicit"

	// The TOML parser recurses once for each bracket; real settings have a few lists.
	maxBrackets = 1000
)

// applySettings fills in the flags that were not given: from their variables, and
// then from the settings file. They count as given from then on.
func applySettings(cmd *cobra.Command) error {
	flags := cmd.Flags()
	for _, flag := range openFlags(flags) {
		if value := os.Getenv(variableOf(flag)); value != "" {
			if err := flags.Set(flag.Name, value); err != nil {
				return fmt.Errorf("%s: %w", variableOf(flag), err)
			}
		}
	}
	path, err := flags.GetString(configFlag)
	if err != nil || path == "" {
		return err
	}
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	settings, err := parseSettings(text, settingNames(cmd.Root()))
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	for _, flag := range openFlags(flags) {
		values := settings[flag.Name]
		if _, isList := flag.Value.(pflag.SliceValue); len(values) > 1 && !isList {
			return fault.Invalid.Errorf("%s: %s takes one value, not a list", path, flag.Name)
		}
		for _, value := range values {
			if err := flags.Set(flag.Name, value); err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
		}
	}
	return nil
}

func variableOf(flag *pflag.Flag) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
}

// openFlags returns the flags that a weaker source may still set. A flag that is
// given also wins over those that it excludes, as --token does over --token-file.
func openFlags(flags *pflag.FlagSet) []*pflag.Flag {
	return slices.DeleteFunc(flagsOf(flags), func(flag *pflag.Flag) bool {
		return flag.Changed || isBuiltIn(flag) || isExplicit(flag) || slices.ContainsFunc(rivalsOf(flag), flags.Changed)
	})
}

// rivalsOf returns the flags of which only one may be given, if flag is among them.
func rivalsOf(flag *pflag.Flag) []string {
	return strings.Fields(strings.Join(flag.Annotations[exclusiveAnnotation], " "))
}

// Explicit has a flag take no variable and no setting. Those go by name, so one that was
// meant for another command would otherwise apply.
func Explicit(flags *pflag.FlagSet, name string) {
	cobra.CheckErr(flags.SetAnnotation(name, explicitAnnotation, []string{"true"}))
}

func isExplicit(flag *pflag.Flag) bool { return len(flag.Annotations[explicitAnnotation]) > 0 }

// isBuiltIn reports whether flag is cobra's --help or --version.
func isBuiltIn(flag *pflag.Flag) bool {
	return len(flag.Annotations[cobra.FlagSetByCobraAnnotation]) > 0
}

// settingNames returns the flags of all commands, since one file may serve several.
func settingNames(root *cobra.Command) []string {
	var names []string
	walk(root, func(cmd *cobra.Command) {
		for _, flag := range append(flagsOf(cmd.Flags()), flagsOf(cmd.PersistentFlags())...) {
			if flag.Name != configFlag && !isBuiltIn(flag) {
				names = append(names, flag.Name)
			}
		}
	})
	return names
}

// parseSettings returns each setting's values as they would be typed after its flag.
func parseSettings(text string, known []string) (map[string][]string, error) {
	if strings.Count(text, "[")+strings.Count(text, "{") > maxBrackets {
		return nil, fault.Invalid.Errorf("holds more than %d brackets", maxBrackets)
	}
	var document map[string]any
	if _, err := toml.Decode(text, &document); err != nil {
		// The parser's own words may quote a token.
		syntax, _ := errors.AsType[toml.ParseError](err)
		return nil, fault.Invalid.Errorf("line %d is not valid toml, or repeats a setting", syntax.Position.Line).
			WithHint(`write name = "value", with quotes around text and durations`)
	}
	settings := map[string][]string{}
	for _, name := range slices.Sorted(maps.Keys(document)) {
		if _, isTable := document[name].(map[string]any); isTable {
			return nil, fault.Invalid.Errorf("unknown section %q", name).WithHint("settings stand at the top level, named as their flags")
		}
		if !slices.Contains(known, name) {
			meant, _ := nearest(name, known)
			return nil, fault.Invalid.Errorf("unknown setting %q", name).WithHint("did you mean " + meant + "?")
		}
		values, isList := document[name].([]any)
		if !isList {
			values = []any{document[name]}
		}
		for _, value := range values {
			typed, ok := asTyped(value)
			if !ok {
				return nil, fault.Invalid.Errorf("setting %s must be text, a number, true, false or a list of these", name)
			}
			settings[name] = append(settings[name], typed)
		}
	}
	return settings, nil
}

func asTyped(value any) (string, bool) {
	switch value := value.(type) {
	case string, bool, int64:
		return fmt.Sprint(value), true
	case float64:
		return strconv.FormatFloat(value, 'f', -1, 64), true
	case time.Time:
		return value.Format(time.RFC3339Nano), true
	}
	return "", false
}

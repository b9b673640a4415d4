package cli

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
)

const day = 24 * time.Hour

var leadingDays = regexp.MustCompile(`^(?:([0-9.]+)d)?([0-9.].*)?$`)

// ParseDuration reads what time.ParseDuration does, without a sign, and days of
// 24 hours: 500ms, 15s, 24h, 30d, 1d12h.
func ParseDuration(text string) (time.Duration, error) {
	malformed := fault.Invalid.Errorf("not a duration such as 500ms, 15s, 24h or 30d")
	parts := leadingDays.FindStringSubmatch(text)
	if text == "" || parts == nil {
		return 0, malformed
	}
	daysAsHours, errDays := time.ParseDuration(cmp.Or(parts[1], "0") + "h")
	rest, errRest := time.ParseDuration(cmp.Or(parts[2], "0"))
	if errDays != nil || errRest != nil {
		return 0, malformed
	}
	const longest = time.Duration(1<<63 - 1)
	if daysAsHours > (longest-rest)/24 {
		return 0, fault.Invalid.Errorf("a duration is at most %dd", longest/day)
	}
	return 24*daysAsHours + rest, nil
}

// Duration is a flag value that ParseDuration reads.
type Duration time.Duration

// DurationVar defines a Duration flag, as pflag's function of that name does.
func DurationVar(flags *pflag.FlagSet, target *time.Duration, name string, value time.Duration, usage string) {
	*target = value
	flags.Var((*Duration)(target), name, usage)
}

// Set implements pflag.Value.
func (d *Duration) Set(text string) error {
	parsed, err := ParseDuration(text)
	if err == nil {
		*d = Duration(parsed)
	}
	return err
}

// Type implements pflag.Value.
func (*Duration) Type() string { return "duration" }

func (d Duration) String() string {
	switch span := time.Duration(d); {
	case span == 0:
		return "0"
	case span%day == 0:
		return strconv.FormatInt(int64(span/day), 10) + "d"
	case span%time.Hour == 0:
		return strings.TrimSuffix(span.String(), "0m0s")
	case span%time.Minute == 0:
		return strings.TrimSuffix(span.String(), "0s")
	default:
		return span.String()
	}
}

// LifetimeVar is [DurationVar] for a flag that cannot be given as 0, which its user
// might mean as "at once" or as "never".
func LifetimeVar(flags *pflag.FlagSet, target *time.Duration, name string, value time.Duration, usage string) {
	*target = value
	flags.Var(lifetime{(*Duration)(target)}, name, usage)
}

type lifetime struct{ *Duration }

func (l lifetime) Set(text string) error {
	if span, err := ParseDuration(text); err == nil && span == 0 {
		return fault.Invalid.Errorf("it must be longer than 0")
	}
	return l.Duration.Set(text)
}

// FilledVar defines a text flag that cannot be given as "". An unset shell variable
// must not turn a condition or a check off.
func FilledVar(flags *pflag.FlagSet, target *string, name, shorthand, usage string) {
	flags.VarP((*filled)(target), name, shorthand, usage)
}

type filled string

func (f *filled) Set(text string) error {
	if text == "" {
		return fault.Invalid.Errorf("it is empty")
	}
	*f = filled(text)
	return nil
}

func (*filled) Type() string { return "string" }

func (f *filled) String() string { return string(*f) }

// PassphraseFlag defines --passphrase-file. The function that it returns reads
// the passphrase, which is empty if the flag was not given.
func PassphraseFlag(flags *pflag.FlagSet) func() (string, error) {
	return NamedPassphraseFlag(flags, "passphrase-file", "the private keys")
}

// NamedPassphraseFlag is [PassphraseFlag] for other keys than the command's own.
func NamedPassphraseFlag(flags *pflag.FlagSet, name, keys string) func() (string, error) {
	path := flags.String(name, "", "`file` whose one line is the passphrase of "+keys)
	return func() (string, error) {
		switch {
		case *path != "":
			return textfile.ReadLine(*path)
		case flags.Changed(name):
			// An unset shell variable must not leave new keys unprotected.
			return "", fault.Invalid.Errorf("--%s names no file", name)
		}
		return "", nil
	}
}

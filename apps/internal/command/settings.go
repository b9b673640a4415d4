package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/BurntSushi/toml"
	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/client"
)

// Real settings are a few lines, and the TOML parser recurses once for each bracket.
const maxSettings = 64 << 10

// settings say who the user is, and how to reach the cluster.
type settings struct {
	flags          *pflag.FlagSet
	config         client.Config
	passphraseFile string
	timeout        Duration
}

// Only these flags have a variable and a setting. Those go by name, and one that was meant
// for peer, such as ORTHANT_LISTEN, must not reach an application.
var settable = []string{"dir", "peers", "passphrase-file", "route", "mdns", "timeout"}

func newSettings(flags *pflag.FlagSet) *settings {
	s := &settings{flags: flags}
	flags.StringVar(&s.config.Dir, "dir", "", "the `directory` that holds the identity")
	flags.StringSliceVar(&s.config.Peers, "peers", nil, "`addresses` of peers, as HOST:PORT (default: those learned before, or from the CA)")
	flags.StringVar(&s.passphraseFile, "passphrase-file", "", "`file` whose one line is the keyset's passphrase (default: ask, if it has one)")
	flags.StringVar((*string)(&s.config.Route), "route", string(client.Auto), "how to reach peers: `auto`, direct, or overlay for circuits only")
	flags.BoolVar(&s.config.LAN, "mdns", false, "also look for peers on the local network")
	flags.Var(&s.timeout, "timeout", "give up if the whole command takes longer")
	flags.String("config", "", "read settings from this TOML `file`")
	return s
}

// complete fills in the flags that were not given: from their variables, and then from the file.
func (s *settings) complete() error {
	for _, name := range append(slices.Clone(settable), "config") {
		variable := "ORTHANT_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		if err := s.offer(variable, name, os.Getenv(variable)); err != nil {
			return err
		}
	}
	if path := s.flags.Lookup("config").Value.String(); path != "" {
		if err := s.readFile(path); err != nil {
			return err
		}
	}
	if s.config.Dir == "" {
		return problem.Invalid("--dir is required").WithHint("give the flag, or set ORTHANT_DIR")
	}
	return nil
}

func (s *settings) offer(source, name, value string) error {
	if value == "" || s.flags.Changed(name) {
		return nil
	}
	if err := s.flags.Set(name, value); err != nil {
		return problem.Invalid("%s: %v", source, err)
	}
	return nil
}

func (s *settings) readFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return problem.Invalid("%v", err)
	}
	defer file.Close()
	text, err := ReadText(file, maxSettings)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	var document map[string]any
	if _, err := toml.Decode(text, &document); err != nil {
		syntax, _ := errors.AsType[toml.ParseError](err) // whose own words may quote a secret
		return problem.Invalid("%s: line %d is not valid toml", path, syntax.Position.Line)
	}
	for name, value := range document {
		if !slices.Contains(settable, name) {
			return problem.Invalid("%s: unknown setting %.64q", path, name).WithHint("the settings are " + strings.Join(settable, ", "))
		}
		if err := s.offer(path, name, asTyped(value)); err != nil {
			return err
		}
	}
	return nil
}

// asTyped spells a TOML value as it would follow its flag.
func asTyped(value any) string {
	list, isList := value.([]any)
	if !isList {
		return fmt.Sprint(value)
	}
	items := make([]string, len(list))
	for i, item := range list {
		items[i] = fmt.Sprint(item)
	}
	return strings.Join(items, ",")
}

func (s *settings) limit(ctx context.Context) (context.Context, context.CancelFunc) {
	if s.timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, time.Duration(s.timeout))
}

// signIn calls ask, unless that is nil, for a passphrase that is needed and has no file.
func (s *settings) signIn(ctx context.Context, ask func(context.Context) (string, error)) (_ *account.Account, err error) {
	var passphrase string
	if s.passphraseFile != "" {
		if passphrase, err = client.ReadPassphrase(s.passphraseFile); err != nil {
			return nil, err
		}
	}
	user, err := account.SignIn(s.config, passphrase)
	if !errors.Is(err, client.ErrLocked) || ask == nil {
		return user, err
	}
	if passphrase, err = ask(ctx); err != nil {
		return nil, err
	}
	return account.SignIn(s.config, passphrase)
}

// ReadText returns up to limit bytes of UTF-8 with "\n" line ends, from UTF-8 or from UTF-16
// with a byte-order mark.
func ReadText(r io.Reader, limit int) (string, error) {
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), int64(limit)+1))
	switch {
	case err != nil:
		return "", problem.Invalid("%v", err)
	case len(text) > limit:
		return "", problem.Invalid("the text is longer than %d KiB", limit>>10)
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)), nil
}

// Package account is a signed-in user: an unlocked keyset, and a client that is opened
// when it is first needed. So an application starts while its cluster is out of reach.
package account

import (
	"context"
	"regexp"

	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/client"
)

// Account is safe for concurrent use, until it is closed.
type Account struct {
	*client.Keyset
	config client.Config
	opened chan *client.Client // always holds one, which is nil at first; taking it is the lock
}

// SignIn unlocks the keyset in config.Dir.
func SignIn(config client.Config, passphrase string) (_ *Account, err error) {
	if config.Keyset, err = client.Unlock(config.Dir, passphrase); err != nil {
		return nil, err
	}
	a := &Account{Keyset: config.Keyset, config: config, opened: make(chan *client.Client, 1)}
	a.opened <- nil
	return a, nil
}

// Dir returns the directory of the identity.
func (a *Account) Dir() string { return a.config.Dir }

// Client returns the account's one client. After a failure, the next call tries again.
func (a *Account) Client(ctx context.Context) (c *client.Client, err error) {
	select {
	case c = <-a.opened:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if c == nil {
		c, err = client.Open(ctx, a.config)
	}
	a.opened <- c
	return c, err
}

// Close closes the client, if it was opened.
func (a *Account) Close() error {
	if c := <-a.opened; c != nil {
		return c.Close()
	}
	return nil
}

var validName = regexp.MustCompile(`^[a-z0-9._-]{1,63}$`)

// CheckName refuses what no identity can be called. What passes is safe in a key.
func CheckName(name string) error {
	if !validName.MatchString(name) || name == "." || name == ".." {
		return problem.Invalid("%.64q is not a name", name).WithHint("a name is up to 63 lower-case letters, digits, '.', '_' and '-'")
	}
	return nil
}

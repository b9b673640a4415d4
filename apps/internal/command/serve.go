package command

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/page"
	"example.com/orthant/client"
)

// AddServe adds the command that serves the application's page.
func (p *Program) AddServe(app page.App) {
	var address string
	flags := p.add("serve", "Serve the page on loopback, and print a link that signs in", cobra.ExactArgs(0), func(ctx context.Context, out Output, _ []string) error {
		// The page asks for the passphrase itself.
		user, err := p.settings.signIn(ctx, nil)
		if err != nil && !errors.Is(err, client.ErrLocked) {
			return err
		}
		signIn := func(passphrase string) (*account.Account, error) {
			return account.SignIn(p.settings.config, passphrase)
		}
		return page.Serve(ctx, page.Config{App: app, Address: address, User: user, SignIn: signIn, Ready: func(link string) error {
			return Print(out, struct {
				URL string `json:"url"`
			}{link}, link)
		}})
	})
	flags.StringVar(&address, "listen", "127.0.0.1:0", "a loopback `address`, where port 0 is any that is free")
}

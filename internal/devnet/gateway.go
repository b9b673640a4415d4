package devnet

import (
	"context"
	"errors"
	"net"
	"sync"

	"example.com/orthant/internal/gateway"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// Gateway is one that runs in the background.
type Gateway struct {
	*gateway.Gateway
	URL string
	// Stop stops it, and returns its failure if it had one.
	Stop func() error
}

// StartGateway enrols a gateway if that is new, and has it serve on l, which it closes. It fills
// in config's directory. ctx bounds only the opening.
func (n *Net) StartGateway(ctx context.Context, name pki.Name, config gateway.Config, l net.Listener) (*Gateway, error) {
	if _, err := n.Enroll(ctx, authority.Invitation{Name: name, Role: pki.Gateway}); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	config.Client.Dir = n.Dir(name)
	opened, err := gateway.Open(ctx, config)
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	ended := make(chan error, 1)
	go func() { ended <- opened.Serve(running, l) }()
	return &Gateway{opened, "https://" + l.Addr().String(), sync.OnceValue(func() error {
		stop()
		return errors.Join(<-ended, opened.Close())
	})}, nil
}

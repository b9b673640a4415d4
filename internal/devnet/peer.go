package devnet

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"time"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/node"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

const (
	pollInterval = 5 * time.Millisecond
	// The peers share a disk, and each lays in a part of this as ballast.
	reserve = 32 << 20
)

// Peer is a node that runs in the background.
type Peer struct {
	*node.Node
	Name    pki.Name
	Address string

	stop  context.CancelFunc
	ended chan struct{}
	err   error // set before ended closes
}

// Populate runs peers named peer1, peer2 and so on, and waits until they have
// settled. A kept cluster gets all its members back, even if that is more than size.
func (n *Net) Populate(ctx context.Context, size int) error {
	for len(n.peers) < size || len(n.peers) < len(n.peers[0].State().Members()) {
		peer, err := n.startNext(ctx)
		if err != nil {
			return err
		}
		n.peers = append(n.peers, peer)
	}
	return Settle(ctx, n.peers...)
}

// Size returns how many peers [Net.Populate] has started.
func (n *Net) Size() int { return len(n.peers) }

func (n *Net) startNext(ctx context.Context) (_ *Peer, err error) {
	name := pki.Name(fmt.Sprintf("peer%d", len(n.peers)+1))
	config := node.Defaults()
	config.Dir, config.Log, config.Bootstrap = n.Dir(name), n.log.With("node", name), len(n.peers) == 0
	config.Reserve = reserve
	if !config.Bootstrap {
		config.Join = []string{n.peers[0].Address}
	}
	if config.Credential, err = n.Enroll(ctx, authority.Invitation{Name: name, Role: pki.Peer}); err != nil {
		return nil, err
	}
	if config.Conn, err = n.Listen(ctx, name); err != nil {
		return nil, err
	}
	return Start(ctx, config)
}

// Listen opens a peer's socket: where it last listened if that is free, so that
// clients find it at once, and otherwise on any port.
func (n *Net) Listen(ctx context.Context, name pki.Name) (net.PacketConn, error) {
	mirror, err := cluster.OpenMirror(ctx, cluster.DataDir(n.Dir(name)), n.Authority.Trust())
	if err != nil {
		return nil, err
	}
	defer mirror.Close()
	if conn, err := node.Listen(cmp.Or(mirror.Address(name), anyPort)); err == nil {
		return conn, nil
	}
	return node.Listen(anyPort)
}

// Start opens a peer, and runs it until it is stopped. ctx bounds only the opening.
func Start(ctx context.Context, config node.Config) (*Peer, error) {
	config.Advertise = config.Conn.LocalAddr().String()
	opened, err := node.Open(ctx, config)
	if err != nil {
		return nil, err
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	p := &Peer{Node: opened, Name: config.Credential.Identity().Name, Address: config.Advertise, stop: stop, ended: make(chan struct{})}
	go func() {
		defer close(p.ended)
		p.err = opened.Run(running)
	}()
	return p, nil
}

// HasEnded reports whether the peer has stopped.
func (p *Peer) HasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

// Stop stops the peer, and returns its failure if it had one.
func (p *Peer) Stop() error {
	p.stop()
	<-p.ended
	return p.err
}

// Settle waits until all the peers are ready, and at one finished layout.
func Settle(ctx context.Context, peers ...*Peer) error {
	for {
		var waiting error
		for _, p := range peers {
			if p.HasEnded() {
				return fmt.Errorf("%s: %w", p.Name, cmp.Or[error](p.err, fault.Other.Errorf("it was stopped")))
			}
			if err := p.Ready(); err != nil {
				waiting = fmt.Errorf("%s: %w", p.Name, err)
			} else if state := p.State(); state.Next() != nil || state.Epoch() != peers[0].State().Epoch() {
				waiting = fault.Unavailable.Errorf("%s: the layout is changing", p.Name)
			}
		}
		if waiting == nil || !fanout.Sleep(ctx, pollInterval) {
			return waiting
		}
	}
}

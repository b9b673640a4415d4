package client

import (
	"cmp"
	"context"
	"errors"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/search"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Location says where a key is.
type Location struct {
	Replicas []string // the peers that are to hold it, the first replica first
	Holders  []string // those that have its value now
	Path     []Hop    // from the client's entry peer to the first replica that is up
}

// Hop is one peer on a path.
type Hop struct {
	Name   string
	Vertex string
}

// LocateOptions are the choices of a [Client.Locate]. A nil *LocateOptions makes none.
type LocateOptions struct {
	// Flood asks the whole overlay, and so finds any version of the value on any peer.
	// Every peer that it reaches learns the key's name. Otherwise only the replicas are
	// asked, and only the newest version counts.
	Flood bool
	// TTL is how many links a flood may cross, up to the default of 32.
	TTL int
}

// Locate finds the peers that hold a key, for one who may read it.
func (c *Client) Locate(ctx context.Context, key string, options *LocateOptions) (Location, error) {
	if options == nil {
		options = &LocateOptions{}
	}
	if options.TTL < 0 || options.TTL > search.MaxTTL {
		return Location{}, fault.Invalid.Errorf("a flood crosses 1 to %d links, not %d", search.MaxTTL, options.TTL)
	}
	ctx, cancel := patient(ctx)
	defer cancel()
	var location Location
	err := c.operate(key, func(key acl.Key, op *quorum.Operation) error {
		entry, err := c.view.Entry(ctx)
		if err != nil {
			return err
		}
		holders, err := c.findHolders(ctx, entry, key, op, options)
		if err != nil {
			return err
		}
		state := c.view.State()
		replicas := state.Groups(overlay.PartitionOf(string(key))).Replicas()
		location = Location{Replicas: nameStrings(replicas), Holders: nameStrings(holders)}
		for _, replica := range replicas {
			if location.Path = hops(state, state.Graph().Route(entry, replica, nil)); len(location.Path) > 0 {
				break
			}
		}
		return nil
	})
	return location, err
}

func (c *Client) findHolders(ctx context.Context, entry pki.Name, key acl.Key, op *quorum.Operation, options *LocateOptions) ([]pki.Name, error) {
	if !options.Flood {
		return op.Holders(ctx)
	}
	if err := c.introduce(ctx); err != nil {
		return nil, err
	}
	holders, err := search.Ask(ctx, c.view, entry, key, uint32(cmp.Or(options.TTL, search.MaxTTL))) //nolint:gosec // Locate has checked it
	if err != nil || len(holders) > 0 {
		return holders, err
	}
	// A holder keeps quiet to a stranger, who should hear why there is no answer.
	if _, err := op.Holders(ctx); errors.Is(err, fault.Denied) {
		return nil, err
	}
	return nil, nil
}

// Trace sends a probe along the overlay from one peer to another, and returns the
// peers that it crossed, both ends included.
func (c *Client) Trace(ctx context.Context, from, to string) ([]Hop, error) {
	var path []Hop
	err := c.onCluster(ctx, func(ctx context.Context) error {
		ctx, cancel := patient(ctx)
		defer cancel()
		start, errStart := c.member(from)
		end, errEnd := c.member(to)
		if err := cmp.Or(errStart, errEnd); err != nil {
			return err
		}
		crossed, err := c.view.Trace(ctx, start, end)
		if err == nil {
			path = hops(c.view.State(), crossed)
		}
		return err
	})
	return path, err
}

func hops(state *ledger.State, path []pki.Name) []Hop {
	hops := make([]Hop, len(path))
	for i, peer := range path {
		member, _ := state.Member(peer)
		hops[i] = Hop{string(peer), member.Vertex.Format(state.Dimension())}
	}
	return hops
}

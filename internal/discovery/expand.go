package discovery

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/internal/fault"
)

// Expand turns HOST:PORT seeds into addresses to try. An IP literal stays, and a
// DNS name gives all of its A and AAAA records, shuffled. There are no duplicates
// and at most 64 in all, shared fairly among the seeds. It fails only if nothing
// results. A nil resolver is the system's.
func Expand(ctx context.Context, resolver *net.Resolver, seeds []string) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	lists, failures := make([][]address, len(seeds)), make([]error, len(seeds))
	var lookups errgroup.Group
	lookups.SetLimit(maxAddresses)
	for i, seed := range seeds {
		lookups.Go(func() error {
			lists[i], failures[i] = expandSeed(ctx, resolver, seed)
			return nil
		})
	}
	_ = lookups.Wait() // failures holds the errors, in the seeds' order
	if addresses := share(lists); len(addresses) > 0 {
		return addresses, nil
	}
	cause := cmp.Or(cmp.Or(failures...), errors.New("none was given"))
	return nil, fault.Unavailable.Errorf("no seed has an address: %w", cause)
}

func expandSeed(ctx context.Context, resolver *net.Resolver, text string) ([]address, error) {
	seed, err := parseAddress(text)
	if err != nil {
		return nil, err
	}
	if seed.ip.IsValid() {
		return []address{seed}, nil
	}
	ips, err := resolver.LookupNetIP(ctx, "ip", seed.name)
	if err != nil {
		return nil, err
	}
	addresses := make([]address, len(ips))
	for i, place := range rand.Perm(len(ips)) { //nolint:gosec // any spread will do
		addresses[place] = address{ip: ips[i].Unmap(), port: seed.port}
	}
	return addresses, nil
}

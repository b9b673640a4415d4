// Package admission limits how many peers join from one address, and how fast.
//
// Addresses and time are not ledger state, so each coordinator applies the limits to
// the joins that it is handed. It has no socket and no clock.
package admission

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/limit"
	"example.com/orthant/pki"
)

const window = time.Minute

// Gate remembers the joins of the last minute. The zero value is ready, and safe for
// concurrent use.
type Gate struct {
	mu     sync.Mutex
	recent map[pki.Name]admitted
}

type admitted struct {
	at        time.Time
	addresses []netip.Addr
}

// Admit decides on a joiner, given the addresses at which it and each member are known.
func (g *Gate) Admit(limits ledger.Settings, joiner pki.Name, addresses []netip.Addr, members map[pki.Name][]netip.Addr, now time.Time) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	maps.DeleteFunc(g.recent, func(_ pki.Name, join admitted) bool { return now.Sub(join.at) >= window })
	// Those that were let in a moment ago may not be members yet.
	others, oldest := map[pki.Name][]netip.Addr{}, now
	for name, join := range g.recent {
		if others[name] = join.addresses; join.at.Before(oldest) {
			oldest = join.at
		}
	}
	for name, addresses := range members {
		others[name] = slices.Concat(others[name], addresses)
	}
	delete(others, joiner)
	for _, address := range addresses {
		if count := countAt(limit.Source(address), others); count >= limits.PeersPerAddress && (limits.LimitLoopback || !address.IsLoopback()) {
			return fault.Denied.Errorf("%s is at its limit of %d peers", limit.Source(address), limits.PeersPerAddress).
				WithHint("an admin can raise it with peer cluster set peers-per-address=N")
		}
	}
	if _, retry := g.recent[joiner]; !retry && len(g.recent) >= limits.JoinsPerMinute {
		return fault.Unavailable.Errorf("the cluster is at its limit of %d joins a minute", limits.JoinsPerMinute).WithRetryAfter(window - now.Sub(oldest))
	}
	if g.recent == nil {
		g.recent = map[pki.Name]admitted{}
	}
	g.recent[joiner] = admitted{now, addresses}
	return nil
}

func countAt(source netip.Prefix, peers map[pki.Name][]netip.Addr) (count int) {
	for _, addresses := range peers {
		if slices.ContainsFunc(addresses, func(address netip.Addr) bool { return limit.Source(address) == source }) {
			count++
		}
	}
	return count
}

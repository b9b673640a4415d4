package listing

import (
	"bytes"
	"slices"
	"strings"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cover"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// end follows every key, since no UTF-8 has this byte.
const end acl.Key = "\xff"

// merge is what the peers have said of the keys after a position. It only counts.
type merge struct {
	position acl.Key
	shares   map[pki.Name]share
}

// share is one peer's word: it has these items, and no others up to reach.
type share struct {
	items []*wire.ListItem
	reach acl.Key
}

// reach returns where a peer's next page starts.
func (m *merge) reach(peer pki.Name) acl.Key { return max(m.shares[peer].reach, m.position) }

// add takes a peer's next page.
func (m *merge) add(peer pki.Name, items []*wire.ListItem, last bool) {
	s := m.shares[peer]
	if len(items) > 0 {
		s.reach = acl.Key(items[len(items)-1].GetKey())
	}
	if last {
		s.reach = end
	}
	s.items = append(s.items, following(items, m.position)...)
	m.shares[peer] = s
}

// round returns the horizon, and in order the keys up to it that any peer has named.
// No other key up to there can have been acknowledged.
func (m *merge) round(groups ledger.Groups) (keys []acl.Key, horizon acl.Key) {
	horizon = cover.Horizon(groups, m.reach)
	for _, s := range m.shares {
		for _, item := range s.items[:len(s.items)-len(following(s.items, horizon))] {
			keys = append(keys, acl.Key(item.GetKey()))
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys), horizon
}

// pass moves the position on.
func (m *merge) pass(key acl.Key) {
	m.position = key
	for peer, s := range m.shares {
		m.shares[peer] = share{following(s.items, key), s.reach}
	}
}

// showing is one replica's item for a key.
type showing struct {
	peer pki.Name
	item *wire.ListItem
}

// agreement reports whether a quorum of a key's groups say the same of it, and returns
// what they show. That is nothing if they have passed it in silence.
func (m *merge) agreement(key acl.Key, groups ledger.Groups) (shown []showing, agreed bool) {
	var all []showing
	var silent []pki.Name
	for _, peer := range groups.Replicas() {
		s := m.shares[peer]
		switch at, found := search(s.items, key); {
		case found && !s.items[at].GetDoubted():
			all = append(all, showing{peer, s.items[at]})
		case !found && s.reach >= key:
			silent = append(silent, peer)
		}
	}
	for _, one := range all {
		var peers []pki.Name
		shown = shown[:0]
		for _, other := range all {
			if bytes.Equal(one.item.GetValue().GetHeader(), other.item.GetValue().GetHeader()) {
				peers, shown = append(peers, other.peer), append(shown, other)
			}
		}
		if groups.Met(peers) {
			return shown, true
		}
	}
	return nil, groups.Met(silent)
}

func search(items []*wire.ListItem, key acl.Key) (int, bool) {
	return slices.BinarySearchFunc(items, key, func(item *wire.ListItem, key acl.Key) int { return strings.Compare(item.GetKey(), string(key)) })
}

func following(items []*wire.ListItem, key acl.Key) []*wire.ListItem {
	at, found := search(items, key)
	if found {
		at++
	}
	return items[at:]
}

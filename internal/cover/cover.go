// Package cover is for callers who put one question to all peers, about all partitions.
//
// Their answer is whole only as far as a quorum of every partition's replicas has
// given it. [Of] says what that takes, [Horizon] how far it has come, and
// [Failures] why it comes no further.
package cover

import (
	"cmp"
	"slices"

	"example.com/orthant/internal/ledger"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Of returns the distinct groups of layouts, which may be nil. In a small cluster
// they are far fewer than the partitions.
func Of(layouts ...*ledger.Layout) ledger.Groups {
	var groups ledger.Groups
	seen := map[[ledger.MaxReplicas]pki.Name]bool{}
	for _, layout := range layouts {
		for partition := overlay.Partition(0); layout != nil && partition < overlay.Partitions; partition++ {
			group := layout.Group(partition)
			var set [ledger.MaxReplicas]pki.Name
			slices.Sort(set[:copy(set[:], group.Replicas)])
			if !seen[set] {
				seen[set], groups = true, append(groups, group)
			}
		}
	}
	return groups
}

// Horizon returns the greatest point that a quorum of every group has reached.
// There must be a group.
func Horizon[T cmp.Ordered](groups ledger.Groups, reach func(pki.Name) T) (horizon T) {
	var reached []T
	for i, group := range groups {
		reached = reached[:0]
		for _, peer := range group.Replicas {
			reached = append(reached, reach(peer))
		}
		slices.Sort(reached)
		if byQuorum := reached[len(reached)-group.Quorum]; i == 0 || byQuorum < horizon {
			horizon = byQuorum
		}
	}
	return horizon
}

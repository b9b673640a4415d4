package archive

import (
	"fmt"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Origin says which root an archive is checked against. Where neither applies it is
// the archive's own, which shows only that it is whole: anyone can make a root.
type Origin struct {
	// Pinned, unless nil, is the only cluster that the archive may be from.
	Pinned *pki.Trust
	// Home, unless nil, applies if the archive claims to be from that cluster.
	Home *pki.Trust
}

func (o Origin) trust(claimed *pki.Trust) (*pki.Trust, error) {
	switch {
	case o.Pinned != nil && o.Pinned.ID() != claimed.ID():
		return nil, fault.Unverified.Errorf("the archive is from %s, and the root is that of %s", clusterOf(claimed), clusterOf(o.Pinned))
	case o.Pinned != nil:
		return furthest(o.Pinned, claimed), nil
	case o.Home != nil && o.Home.ID() == claimed.ID():
		return furthest(o.Home, claimed), nil
	}
	return claimed, nil
}

// furthest lets a root from before a rotation vouch for the roots after it.
func furthest(known, claimed *pki.Trust) *pki.Trust {
	if claimed.Rotations() > known.Rotations() {
		if extended, err := known.Extend(claimed.Lineage()); err == nil {
			return extended
		}
	}
	return known
}

// Doubt returns a warning if a was checked only against its own root, or else "".
func (o Origin) Doubt(a *Archive) string {
	if o.Pinned != nil || o.Home != nil && o.Home.ID() == a.Trust.ID() {
		return ""
	}
	return "nothing shows that the archive is from " + clusterOf(a.Trust) + ", as it says; pin its origin with that cluster's root.crt"
}

// clusterOf names a cluster so that two of one name differ.
func clusterOf(trust *pki.Trust) string {
	return fmt.Sprintf("cluster %s (id %s)", trust.Cluster(), trust.ID())
}

// MadeBy fails unless the archiver has this name. An archiver chooses the grants, and
// which of the old values and lists to include, and could sign values of its own.
func (a *Archive) MadeBy(name string) error {
	if string(a.Archiver.Name) == name {
		return nil
	}
	return fault.Unverified.Errorf("the archive was made by %s, not by %.64s", a.Archiver.Name, name).
		WithHint("if you trust it with your keys and their lists, name it with --archiver")
}

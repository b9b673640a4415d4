package overlay

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"example.com/orthant/pki"
)

// Partition is a share of the keys that is placed as one. It is below
// [Partitions].
type Partition uint16

// PartitionOf returns the first 12 bits of the key's SHA-256.
func PartitionOf(key string) Partition {
	sum := sha256.Sum256([]byte(key))
	return Partition(binary.BigEndian.Uint16(sum[:]) >> (16 - MaxDimension))
}

// Layout names the replicas of every partition. It never changes.
type Layout struct {
	copies   int
	replicas []pki.Name // partition after partition
}

// Copies returns how many replicas each partition has.
func (l *Layout) Copies() int { return l.copies }

// Replicas returns the members that store p, the first replica first. The slice
// is shared, so clone it before changing it.
func (l *Layout) Replicas(p Partition) []pki.Name {
	start := int(p) * l.copies
	end := start + l.copies
	return l.replicas[start:end:end]
}

// Holds reports whether the named member is a replica of p.
func (l *Layout) Holds(name pki.Name, p Partition) bool {
	return p < Partitions && slices.Contains(l.Replicas(p), name)
}

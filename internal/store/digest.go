package store

import (
	"cmp"
	"crypto/subtle"

	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Digest is the XOR of a partition's records' hashes, cut short. A writer can pick
// records that cancel out, so equal digests are a hint and never a proof.
type Digest [16]byte

// keptDigest is worked out when first asked for, along with the partition's usage, and then
// follows each write.
type keptDigest struct {
	sum   Digest
	known bool
}

func (d Digest) xor(other Digest) Digest {
	subtle.XORBytes(d[:], d[:], other[:])
	return d
}

// toggle adds r, or takes it out again. Replicas need not agree on proposals.
func (d Digest) toggle(r *record.Record) Digest {
	if r == nil || r.Register() == wire.Register_REGISTER_PROPOSAL {
		return d
	}
	hash := r.Digest()
	return d.xor(Digest(hash[:len(d)]))
}

// Digest returns that of a partition.
func (s *Store) Digest(partition overlay.Partition) (Digest, error) {
	s.locks[partition].Lock()
	defer s.locks[partition].Unlock()
	if kept := s.digests[partition]; kept.known {
		return kept.sum, nil
	}
	var sum Digest
	used := map[pki.Name]int64{}
	if err := s.each(partition, func(r *record.Record) { sum = sum.toggle(r); used[r.Owner()] += s.weigh(r) }); err != nil {
		return Digest{}, err
	}
	for owner, bytes := range used {
		s.usage.add(owner, bytes)
	}
	s.digests[partition] = keptDigest{sum, true}
	return sum, nil
}

// each passes visit every record of a partition, whose lock the caller holds.
func (s *Store) each(partition overlay.Partition, visit func(*record.Record)) error {
	for _, register := range append(wire.Registers(), wire.Register_REGISTER_PROPOSAL) {
		iterator, err := s.following(slot{partition, register, ""})
		if err == nil {
			err = s.walk(iterator, func(r *record.Record) bool { visit(r); return true })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// delta is what a change of one register does to its partition's digest and its owner's usage.
type delta struct {
	partition overlay.Partition
	owner     pki.Name
	digest    Digest
	bytes     int64
}

// deltaOf is for r taking the place of held, which must still be stored. One may be nil.
func (s *Store) deltaOf(held, r *record.Record) delta {
	either := cmp.Or(r, held)
	return delta{overlay.PartitionOf(string(either.Key)), either.Owner(), Digest{}.toggle(held).toggle(r), footprint(r) - s.weigh(held)}
}

// account follows changes that have been made, under their partitions' locks.
func (s *Store) account(deltas ...delta) {
	for _, d := range deltas {
		if kept := &s.digests[d.partition]; kept.known {
			kept.sum = kept.sum.xor(d.digest)
			s.usage.add(d.owner, d.bytes)
		}
	}
}

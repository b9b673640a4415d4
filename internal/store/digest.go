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
	if err := s.each(partition, func(r *record.Record) { sum = sum.toggle(r); used[ownerOf(r)] += footprint(r) }); err != nil {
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

// account follows r taking the place of held, under their partition's lock. One may be nil.
func (s *Store) account(held, r *record.Record) {
	either := cmp.Or(r, held)
	if kept := &s.digests[overlay.PartitionOf(string(either.Key))]; kept.known {
		kept.sum = kept.sum.toggle(held).toggle(r)
		s.usage.add(ownerOf(either), footprint(r)-footprint(held))
	}
}

package store

import (
	"crypto/subtle"

	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// Digest is the XOR of a partition's records' hashes, cut short. A writer can pick
// records that cancel out, so equal digests are a hint and never a proof.
type Digest [16]byte

// keptDigest is worked out when first asked for, and then follows each write.
type keptDigest struct {
	sum   Digest
	known bool
}

func (d Digest) xor(other Digest) Digest {
	subtle.XORBytes(d[:], d[:], other[:])
	return d
}

// toggle adds r, or takes it out again.
func (d Digest) toggle(r *record.Record) Digest {
	if r == nil {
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
	for _, register := range wire.Registers() {
		iterator, err := s.following(slot{partition, register, ""})
		if err == nil {
			err = s.walk(iterator, func(r *record.Record) bool { sum = sum.toggle(r); return true })
		}
		if err != nil {
			return Digest{}, err
		}
	}
	s.digests[partition] = keptDigest{sum, true}
	return sum, nil
}

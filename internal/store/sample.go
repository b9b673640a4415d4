package store

import (
	"bytes"
	"math/rand/v2"

	"github.com/cockroachdb/pebble/v2"

	"example.com/orthant/acl"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// Sample returns a random list, value or part, without its body, from the first of partitions
// that has any, or nil. Partitions are in ascending order, and the search starts at a random one.
func (s *Store) Sample(partitions []overlay.Partition) (*record.Record, error) {
	if len(partitions) == 0 {
		return nil, nil
	}
	iterator, err := s.db.NewIter(&pebble.IterOptions{UpperBound: partitionPrefix(indexPartition)})
	if err != nil {
		return nil, err
	}
	first := rand.N(len(partitions)) //nolint:gosec // its source is ChaCha8, which no peer can foresee
	var chosen slot
	for i := 0; i < len(partitions) && chosen.key == ""; i++ {
		chosen = draw(iterator, partitions[(first+i)%len(partitions)])
	}
	if err := iterator.Close(); err != nil || chosen.key == "" {
		return nil, err
	}
	return s.Get(chosen.key, chosen.register, 0)
}

// draw picks one of a partition's records, each as likely as the next. It decrypts nothing.
func draw(iterator *pebble.Iterator, partition overlay.Partition) (chosen slot) {
	prefix, seen := partitionPrefix(partition), 0
	for valid := iterator.SeekGE(prefix); valid && bytes.HasPrefix(iterator.Key(), prefix); valid = iterator.Next() {
		name := iterator.Key()[len(prefix):]
		for _, register := range wire.Registers() {
			if at := (slot{partition: partition, register: register}); len(name) > 0 && name[0] == at.tag() {
				if seen++; rand.N(seen) == 0 { //nolint:gosec // as above
					chosen, chosen.key = at, acl.Key(name[1:])
				}
			}
		}
	}
	return chosen
}

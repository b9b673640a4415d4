package ledger

import (
	"cmp"
	"slices"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Condition is how a peer is doing, from best to worst.
type Condition = wire.Condition

// The conditions.
const (
	Up     = wire.Condition_CONDITION_UP
	Failed = wire.Condition_CONDITION_FAILED // the overlay goes around it
	Lost   = wire.Condition_CONDITION_LOST   // its share goes to others
)

// testimony is one member's standing word against another.
type testimony struct {
	witness pki.Name
	since   uint64 // the witness's UpSince: what it said before a failure of its own is void
	found   Condition
}

// Testimony returns how witness last said that it finds peer.
func (s *State) Testimony(witness, peer pki.Name) Condition {
	for _, given := range s.testimonies(peer) {
		if given.witness == witness {
			return given.found
		}
	}
	return Up
}

// Accused reports whether any witness finds that peer has failed.
func (s *State) Accused(peer pki.Name) bool { return len(s.testimonies(peer)) > 0 }

func (s *State) testimonies(peer pki.Name) []testimony {
	return slices.DeleteFunc(slices.Clone(s.Standing(peer).testimonies), func(given testimony) bool {
		witness := s.Standing(given.witness)
		return !witness.Linked() || witness.UpSince != given.since || !s.IsMember(given.witness)
	})
}

// witnessesNeeded is more than may lie, and more than one. A cluster of one has
// no second witness, and must not be stuck with a joiner that has died.
func (s *State) witnessesNeeded(peer pki.Name) int {
	if len(s.current.Members) == 1 && !s.current.Has(peer) {
		return 1
	}
	return max(2, s.current.Liars+1)
}

func (s *State) testify(witness pki.Name, said *wire.Testimony) error {
	peer, found := pki.Name(said.GetPeer()), said.GetCondition()
	switch {
	case found < Up || found > Lost || peer == witness:
		return fault.Invalid.Errorf("the testimony makes no sense")
	case !s.IsMember(witness) || !s.Standing(witness).Linked():
		return fault.Denied.Errorf("only a member that is up is a witness")
	case !s.IsMember(peer) || s.Testimony(witness, peer) == found || said.GetUpSince() != s.Standing(peer).UpSince:
		return fault.Conflict.Errorf("the testimony about %.64q is not news", peer)
	}
	given := slices.DeleteFunc(s.testimonies(peer), func(earlier testimony) bool { return earlier.witness == witness })
	if found != Up {
		given = append(given, testimony{witness, s.Standing(witness).UpSince, found})
	}
	slices.SortStableFunc(given, func(a, b testimony) int { return cmp.Compare(b.found, a.found) })
	s.amend(peer, func(standing *Standing) { standing.testimonies = given })
	if s.convict(peer) {
		s.reconsider()
	}
	return nil
}

// convict gives each of peers the worst condition that enough witnesses find, and
// reports whether that was news.
func (s *State) convict(peers ...pki.Name) (news bool) {
	for _, peer := range peers {
		given, needed := s.testimonies(peer), s.witnessesNeeded(peer)
		if len(given) >= needed && given[needed-1].found > s.Standing(peer).Condition {
			s.amend(peer, func(standing *Standing) { standing.Condition = given[needed-1].found })
			news = true
		}
	}
	return news
}

func (s *State) comeBack(peer pki.Name, back *wire.Return) error {
	if err := cmp.Or(s.requireMember(peer), checkIncarnation(back.GetIncarnation())); err != nil {
		return err
	}
	if standing := s.Standing(peer); standing.Condition == Up && standing.Incarnation == back.GetIncarnation() {
		return fault.Conflict.Errorf("%s has not been away", peer)
	}
	s.revive(peer, back.GetIncarnation())
	s.reconsider()
	return nil
}

func (s *State) revive(peer pki.Name, incarnation string) {
	was := s.Standing(peer)
	forgot := incarnation != was.Incarnation
	s.amend(peer, func(standing *Standing) {
		standing.Blank, standing.Incarnation, standing.UpSince = was.Blank || forgot && s.current.Has(peer), incarnation, s.coming()
		if standing.testimonies = nil; !was.Quarantined {
			standing.Condition = Up
		}
	})
	if !forgot {
		return
	}
	// Whatever it has acknowledged is void: writes under way, its copies for a running
	// change, and its promises in Raft.
	s.propose(s.next)
	if slices.Contains(s.coordinators, peer) {
		s.council = s.coming()
	}
}

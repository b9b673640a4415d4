package ledger

import (
	"maps"
	"slices"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Regard is what one member makes of another's conduct, from best to worst.
type Regard = wire.Regard

// The regards.
const (
	Fine    = wire.Regard_REGARD_FINE
	Suspect = wire.Regard_REGARD_SUSPECT
	Blocked = wire.Regard_REGARD_BLOCKED
)

// opinion is one member's standing word that another is suspect or blocked.
type opinion struct {
	witness pki.Name
	regard  Regard
}

// Quarantined is the refusal of a peer in quarantine.
func Quarantined(peer pki.Name) error {
	return fault.Denied.Errorf("%s is quarantined for misconduct", peer).
		WithHint("peer reputation shows why; an admin can end it with peer reputation pardon " + string(peer))
}

// ShutOut reports whether a peer of this standing is neither called nor answered.
func (standing Standing) ShutOut() bool { return standing.Course == Removed || standing.Quarantined }

// InQuarantine returns the members that are.
func (s *State) InQuarantine() []pki.Name {
	return namesOf(s.membersWhere(func(_ pki.Name, standing Standing) bool { return standing.Quarantined }))
}

// Opinion returns how witness last said that it regards peer.
func (s *State) Opinion(witness, peer pki.Name) Regard {
	for _, given := range s.Standing(peer).opinions {
		if given.witness == witness {
			return given.regard
		}
	}
	return Fine
}

// Pardons counts those that an identity has had.
func (s *State) Pardons(name pki.Name) uint64 {
	known, _ := s.accounts.Get([]byte(name))
	return known.pardons
}

// opinions returns those that count.
func (s *State) opinions(peer pki.Name) []opinion {
	return slices.DeleteFunc(slices.Clone(s.Standing(peer).opinions), func(given opinion) bool {
		return !s.IsMember(given.witness) || s.Standing(given.witness).ShutOut()
	})
}

// Reproach sums up the opinions of a peer. It grows when one gets worse.
func (s *State) Reproach(peer pki.Name) (sum int) {
	for _, given := range s.Standing(peer).opinions {
		sum += int(given.regard)
	}
	return sum
}

// distrusted reports whether an honest member thinks ill of peer.
func (s *State) distrusted(peer pki.Name) bool {
	return len(s.opinions(peer)) >= s.witnessesNeeded(peer)
}

func (s *State) opine(witness pki.Name, said *wire.Opinion) error {
	peer, regard := pki.Name(said.GetPeer()), said.GetRegard()
	switch {
	case regard < Fine || regard > Blocked || peer == witness:
		return fault.Invalid.Errorf("the opinion makes no sense")
	case !s.IsMember(witness):
		return fault.Denied.Errorf("only a member is a witness")
	case !s.IsMember(peer) || s.Opinion(witness, peer) == regard || said.GetPardons() != s.Pardons(peer):
		return fault.Conflict.Errorf("the opinion of %.64q is not news", peer)
	}
	given := slices.DeleteFunc(slices.Clone(s.Standing(peer).opinions), func(earlier opinion) bool {
		return earlier.witness == witness || !s.IsMember(earlier.witness)
	})
	if regard != Fine {
		given = append(given, opinion{witness, regard})
	}
	s.amend(peer, func(standing *Standing) { standing.opinions = given })
	s.reconsider()
	return nil
}

// quarantine shuts out a peer that most of its partners have blocked, and reports whether
// there was one. Whatever has turned the members against each other, a bug included, leaves
// two thirds of them alone.
func (s *State) quarantine() bool {
	if 3*(len(s.InQuarantine())+1) > len(s.members) {
		return false
	}
	i := slices.IndexFunc(s.members, func(member overlay.Member) bool {
		return !s.Standing(member.Name).ShutOut() && s.condemned(member.Name)
	})
	if i >= 0 {
		s.amend(s.members[i].Name, func(standing *Standing) { standing.Quarantined, standing.Condition = true, Lost })
	}
	return i >= 0
}

func (s *State) condemned(peer pki.Name) bool {
	blockers := slices.DeleteFunc(s.opinions(peer), func(given opinion) bool { return given.regard != Blocked })
	if len(blockers) < 2 {
		return false
	}
	partners := s.Partners(peer)
	blockers = slices.DeleteFunc(blockers, func(given opinion) bool { return !slices.Contains(partners, given.witness) })
	return len(blockers) >= 2 && 2*len(blockers) > len(partners)
}

// Partners returns the members that share partitions with peer, or are about to if it is
// joining, and are not shut out.
func (s *State) Partners(peer pki.Name) []pki.Name {
	layout := s.current
	if !layout.Has(peer) {
		layout = s.next
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(layout.Shared(peer))), func(partner pki.Name) bool { return s.Standing(partner).ShutOut() })
}

func (s *State) pardon(author pki.Name, pardon *wire.Pardon) error {
	if err := s.requireAdmin(author, "pardon"); err != nil {
		return err
	}
	subject := pki.Name(pardon.GetSubject())
	if !s.Knows(subject) {
		return fault.Invalid.Errorf("%.64q is not enrolled", subject)
	}
	// One that has kept its place may have discarded records, so it copies its share again, if
	// the others have it.
	owes := s.Standing(subject).Quarantined && s.current.Has(subject) && s.Stranded() == 0
	s.edit(subject, func(known *account) {
		known.pardons++
		known.standing.Quarantined, known.standing.opinions, known.standing.Blank = false, nil, known.standing.Blank || owes
	})
	s.reconsider()
	return nil
}

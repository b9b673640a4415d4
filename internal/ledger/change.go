package ledger

import (
	"slices"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// target returns the layout that the cluster should have, or nil if too few peers
// are up to make one. A failure never lowers the number of copies: a lost peer
// keeps its place until another can take it.
func (s *State) target() *Layout {
	placed := map[pki.Name]bool{}
	for _, member := range s.current.Members {
		placed[member.Name] = true
	}
	candidates := s.membersWhere(func(name pki.Name, standing Standing) bool {
		return standing.Course == Staying && (standing.Condition == Up || placed[name])
	})
	isLost := func(member overlay.Member) bool { return s.Standing(member.Name).Condition == Lost }
	live := len(slices.DeleteFunc(slices.Clone(candidates), isLost))
	sizes := SizesFor(min(s.settings.Replicas, len(candidates)))
	if live < sizes.Quorum {
		return nil
	}
	vacancies := sizes.Copies - live
	return s.newLayout(slices.DeleteFunc(candidates, func(member overlay.Member) bool {
		if !isLost(member) {
			return false
		}
		vacancies--
		return vacancies < 0
	}))
}

// replan starts, replaces or calls off the change of layout, as the target asks.
func (s *State) replan() {
	target := s.target()
	isOwed := func(member overlay.Member) bool {
		standing := s.Standing(member.Name)
		return standing.Blank && standing.Condition != Lost
	}
	if target.matches(s.current) {
		if target = s.current; !slices.ContainsFunc(target.Members, isOwed) {
			target = nil
		}
	}
	if !target.matches(s.next) {
		s.propose(target)
	}
	s.commitIfReady()
}

// propose starts a new epoch. Callers need a quorum of the committed layout all
// along, so a change can be given up at any point.
func (s *State) propose(next *Layout) {
	s.next, s.unready, s.salvage = next, nil, false
	if s.epoch++; next != nil {
		s.unready = namesOf(next.Members)
	}
}

func (s *State) ready(name pki.Name, ready *wire.Ready) error {
	if ready.GetEpoch() != s.epoch || !s.Awaits(name) {
		return fault.Conflict.Errorf("epoch %d does not wait for %s", ready.GetEpoch(), name)
	}
	s.unready = slices.DeleteFunc(slices.Clone(s.unready), func(peer pki.Name) bool { return peer == name })
	// Where nothing moves, a blank peer need not wait for others, who may have failed.
	if s.next == s.current && s.Standing(name).Blank {
		s.amend(name, func(standing *Standing) { standing.Blank = false })
		s.reconsider()
	} else if s.commitIfReady() {
		s.reconsider()
	}
	return nil
}

// commitIfReady does not wait for lost members. They copy when they are back.
func (s *State) commitIfReady() bool {
	if s.next == nil || slices.ContainsFunc(s.unready, func(peer pki.Name) bool { return s.Standing(peer).Condition != Lost }) {
		return false
	}
	heldAll := s.current.Copies == len(s.current.Members) && s.next.Copies >= s.current.Copies
	for _, member := range s.next.Members {
		blank := s.Standing(member.Name).Blank
		if owes := s.Awaits(member.Name) && (blank || !heldAll); owes != blank {
			s.amend(member.Name, func(standing *Standing) { standing.Blank = owes })
		}
	}
	s.current = s.next
	s.propose(nil)
	return true
}

func (s *State) acceptLoss(author pki.Name, salvage *wire.Salvage) error {
	if err := s.requireAdmin(author, "accept the loss of data"); err != nil {
		return err
	}
	if s.next == nil || s.salvage || salvage.GetEpoch() != s.epoch {
		return fault.Conflict.Errorf("no change of layout is waiting in epoch %d", salvage.GetEpoch())
	}
	s.salvage = true
	return nil
}

// Sources is whom a partition is copied from in a change of layout.
type Sources struct {
	Group
	Usable  []pki.Name // the replicas that are neither blank nor shut out
	up      []pki.Name
	salvage bool
}

// Sources returns those of a partition, in the committed layout.
func (s *State) Sources(partition overlay.Partition) Sources {
	sources := Sources{Group: s.current.Group(partition), salvage: s.salvage}
	for _, replica := range sources.Replicas {
		standing := s.Standing(replica)
		if standing.Blank || standing.ShutOut() {
			continue
		}
		if sources.Usable = append(sources.Usable, replica); standing.Condition == Up {
			sources.up = append(sources.up, replica)
		}
	}
	return sources
}

// Exhausted reports whether heard has every source that has not been declared failed.
func (s Sources) Exhausted(heard []pki.Name) bool {
	return !slices.ContainsFunc(s.up, func(source pki.Name) bool { return !slices.Contains(heard, source) })
}

// Suffice reports whether the sources in heard have every acknowledged write between
// them. A quorum has, even with liars. Where too many have failed for that, all the
// rest are taken at their word, if they are too many to have missed a write.
func (s Sources) Suffice(heard []pki.Name) bool {
	return len(heard) >= s.Quorum || s.Exhausted(heard) && (len(heard) > s.Copies-s.Quorum || s.salvage)
}

// Stranded counts the partitions with too few copies up for a change to move them, if
// some more peers were not.
func (s *State) Stranded(without ...pki.Name) int {
	stranded := 0
	for partition := range overlay.Partition(overlay.Partitions) {
		sources := s.Sources(partition)
		sources.salvage = sources.salvage && len(without) == 0
		sources.up = slices.DeleteFunc(sources.up, func(peer pki.Name) bool { return slices.Contains(without, peer) })
		if !sources.Suffice(sources.up) {
			stranded++
		}
	}
	return stranded
}

// Gains returns the partitions that peer has to copy in the running change. With fewer
// copies to come, that is all of its share: a quorum then makes up for fewer missed writes.
func (s *State) Gains(peer pki.Name) []overlay.Partition {
	all := s.next != nil && (s.Standing(peer).Blank || s.next.Copies < s.current.Copies)
	var gains []overlay.Partition
	for partition := range overlay.Partition(overlay.Partitions) {
		if s.next.Holds(peer, partition) && (all || !s.current.Holds(peer, partition)) {
			gains = append(gains, partition)
		}
	}
	return gains
}

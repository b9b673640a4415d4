package ledger

import (
	"cmp"
	"slices"

	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

func (s *State) canCoordinate(name pki.Name, standing Standing) bool {
	return standing.Condition == Up && standing.Course == Staying && s.current.Has(name)
}

// fillCouncil replaces coordinators that have failed, are going or are distrusted. There are
// five seats while five members are up, and otherwise three from three members on, as
// long as two are up to make a majority.
func (s *State) fillCouncil() {
	fit := s.membersWhere(s.canCoordinate)
	staying := s.membersWhere(func(name pki.Name, standing Standing) bool { return standing.Course == Staying && s.current.Has(name) })
	seats := 1
	switch {
	case len(fit) >= 5:
		seats = 5
	case len(staying) >= 3 && len(fit) >= 2:
		seats = 3
	case len(fit) == 0 && !slices.ContainsFunc(s.coordinators, func(name pki.Name) bool { return !s.IsMember(name) }):
		return // those that are leaving sit on, until they have gone
	}
	var council []overlay.Member
	for _, name := range s.coordinators {
		if member, is := s.Member(name); is && slices.Contains(fit, member) && !s.distrusted(name) {
			council = append(council, member)
		}
	}
	if len(council) > seats {
		fit, council = council, nil
	}
	for _, candidates := range [][]overlay.Member{fit, staying} {
		council = s.appoint(council, candidates, seats)
	}
	s.coordinators = namesOf(council)
}

// appoint gives each free seat to a candidate that nobody accuses, from the zone
// with the fewest seats, that has been up the longest.
func (s *State) appoint(council, candidates []overlay.Member, seats int) []overlay.Member {
	doubt := func(member overlay.Member) int {
		if s.distrusted(member.Name) {
			return 2
		}
		return min(len(s.testimonies(member.Name))+len(s.opinions(member.Name)), 1)
	}
	for len(council) < seats {
		candidates = slices.DeleteFunc(candidates, func(member overlay.Member) bool { return slices.Contains(council, member) })
		if len(candidates) == 0 {
			break
		}
		inZone := map[pki.Name]int{}
		for _, member := range council {
			inZone[member.Zone]++
		}
		council = append(council, slices.MinFunc(candidates, func(a, b overlay.Member) int {
			return cmp.Or(doubt(a)-doubt(b), inZone[a.Zone]-inZone[b.Zone], cmp.Compare(s.Standing(a.Name).UpSince, s.Standing(b.Name).UpSince))
		}))
	}
	return council
}

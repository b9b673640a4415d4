package overlay

import "math"

// zoneCost is what each copy already in a zone adds to the cost of a claim. It
// is above any band of distance, so zones count first.
const zoneCost = MaxDimension + 1

// claim is a partition's bid for a candidate. The zero claim is on nobody.
type claim struct {
	on   *candidate
	cost int
}

// best returns p's cheapest claim for one rank, among the candidates that are
// not its replicas of another rank.
//
// Distance counts only beyond that of the member nearest to the aim. Otherwise a
// new dimension would push half of the aims one step from everybody, reorder the
// claims, and move data among members that the join has nothing to do with.
func (pl *placer) best(p Partition, rank int, among []*candidate) claim {
	aim := pl.rules.aim(p, rank)
	seats := pl.seatsOf(p)
	for other, c := range seats {
		if c != nil && other != rank {
			c.seated = true
			pl.inZone[c.zone]++
		}
	}
	var best *candidate
	fewest, nearest := math.MaxInt, 0
	for _, c := range among {
		copies := pl.inZone[c.zone]
		if copies > fewest || c.seated {
			continue
		}
		distance := pl.rules.distance(aim, c.vertex)
		if copies < fewest || distance < nearest || distance == nearest && lot(p, c.vertex) < lot(p, best.vertex) {
			best, fewest, nearest = c, copies, distance
		}
		if fewest == 0 && nearest == 0 {
			break // nothing can match it
		}
	}
	for _, c := range seats {
		if c != nil {
			c.seated = false
			pl.inZone[c.zone] = 0
		}
	}
	if best == nil {
		return claim{}
	}
	return claim{on: best, cost: fewest*zoneCost + pl.rules.band(nearest-pl.gaps[aim])}
}

// lot breaks ties, evenly and without regard to who else is a member. It is the
// finaliser of MurmurHash3, a bijection, so two lots are never equal.
func lot(p Partition, v Vertex) uint32 {
	x := uint32(p)<<MaxDimension | uint32(v)
	x = (x ^ x>>16) * 0x85ebca6b
	x = (x ^ x>>13) * 0xc2b2ae35
	return x ^ x>>16
}

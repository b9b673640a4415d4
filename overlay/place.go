package overlay

import (
	"slices"

	"example.com/orthant/pki"
)

// Place gives each partition min(replicas, len(members)) distinct replicas. The
// first is the member nearest to the partition's number mod 2^dimension. On a
// hypercube the others are nearest to vertices far from that one; otherwise they
// are the next nearest. They are taken from the zones that hold the fewest
// copies. No member gets more than 1.25 times the mean load (or the mean
// rounded up, if that is more), even where that puts copies in one zone.
//
// The dimension is 1 to [MaxDimension] and replicas is 1 to [MaxReplicas].
// Names are distinct, and vertices are distinct and below 2^dimension.
func (g Geometry) Place(members []Member, dimension, replicas int) *Layout {
	layout := &Layout{copies: min(replicas, len(members))}
	if layout.copies == 0 {
		return layout
	}
	pl := newPlacer(g.rules(dimension), members, dimension, layout.copies)
	for rank := range layout.copies {
		pl.fill(rank)
	}
	pl.relieve()

	layout.replicas = make([]pki.Name, len(pl.seats))
	for i, holder := range pl.seats {
		layout.replicas[i] = holder.name
	}
	return layout
}

// candidate is a member while it is being given partitions.
type candidate struct {
	name   pki.Name
	vertex Vertex
	seated bool // holds the partition being weighed
	zone   int
	load   int
}

// placer is the state of one run of Place.
type placer struct {
	rules    rules
	copies   int
	limit    int          // the load at which a candidate is full
	gaps     []int        // for each vertex, the distance to its nearest member
	everyone []*candidate // in vertex order
	open     []*candidate // those that are not full
	seats    []*candidate // partition after partition; nil until filled
	inZone   []int        // for each zone, its copies of the partition being weighed
}

func newPlacer(r rules, members []Member, dimension, copies int) *placer {
	total, n := Partitions*copies, len(members)
	pl := &placer{
		rules:  r,
		copies: copies,
		limit:  max(5*total/(4*n), (total+n-1)/n),
		gaps:   gapsAround(r, occupancyOf(members, dimension)),
		seats:  make([]*candidate, total),
	}
	zones := make(map[pki.Name]int)
	for _, m := range byVertex(members) {
		if _, known := zones[m.Zone]; !known {
			zones[m.Zone] = len(zones)
		}
		pl.everyone = append(pl.everyone, &candidate{name: m.Name, vertex: m.Vertex, zone: zones[m.Zone]})
	}
	pl.open = slices.Clone(pl.everyone)
	pl.inZone = make([]int, len(zones))
	return pl
}

// gapsAround measures from every vertex to its nearest member.
func gapsAround(r rules, held *occupancy) []int {
	gaps := make([]int, len(held.has))
	for v := range Vertex(1) << held.dimension {
		if held.has[v] {
			continue
		}
		gaps[v] = Partitions
		for _, member := range held.sorted {
			gaps[v] = min(gaps[v], r.distance(v, member))
		}
	}
	return gaps
}

// fill gives every partition its replica of one rank, granting claims in order
// of cost and then of partition. A claim stays a partition's best until its
// candidate is full, and the next best costs no less, so each partition waits
// in one queue at a time.
func (pl *placer) fill(rank int) {
	var claims [Partitions]claim
	queues := make([][]Partition, (rank+1)*zoneCost)
	for p := range Partition(Partitions) {
		claims[p] = pl.best(p, rank, pl.open)
		queues[claims[p].cost] = append(queues[claims[p].cost], p)
	}
	var stranded []Partition
	for cost := range queues {
		slices.Sort(queues[cost])
		for _, p := range queues[cost] {
			if on := claims[p].on; on != nil && on.load >= pl.limit {
				claims[p] = pl.best(p, rank, pl.open)
			}
			switch c := claims[p]; {
			case c.on == nil:
				stranded = append(stranded, p)
			case c.cost > cost:
				queues[c.cost] = append(queues[c.cost], p)
			default:
				pl.seat(p, rank, c.on)
			}
		}
	}
	// All that have room hold these already. They overfill another for now.
	for _, p := range stranded {
		pl.seat(p, rank, pl.best(p, rank, pl.everyone).on)
	}
}

// relieve hands the excess of overfull candidates to open ones. One pass is
// enough: an open candidate holds fewer partitions than an overfull one, so it
// cannot already be in all of them.
func (pl *placer) relieve() {
	for rank := pl.copies - 1; rank >= 0; rank-- {
		for p := range Partition(Partitions) {
			holder := pl.seatsOf(p)[rank]
			if holder.load <= pl.limit {
				continue
			}
			if c := pl.best(p, rank, pl.open); c.on != nil {
				holder.load--
				pl.seat(p, rank, c.on)
			}
		}
	}
}

func (pl *placer) seatsOf(p Partition) []*candidate {
	return pl.seats[int(p)*pl.copies:][:pl.copies]
}

func (pl *placer) seat(p Partition, rank int, c *candidate) {
	pl.seatsOf(p)[rank] = c
	if c.load++; c.load == pl.limit {
		i := slices.Index(pl.open, c)
		pl.open = slices.Delete(pl.open, i, i+1)
	}
}

package overlay

import (
	"fmt"
	"testing"
)

var zonings = []struct {
	name string
	zone zoning
}{
	{"one-zone", oneZone}, {"lone-zone", loneZone}, {"two-zones", inTurn(2)},
	{"three-zones", inTurn(3)}, {"uneven-zones", unevenZones},
}

func placeGrown(g Geometry, n int, zone zoning) *Layout {
	members, dimension := grown(n, zone)
	return g.Place(members, dimension, 4)
}

// sharesMoved counts the copies that a change makes, in fair shares of one of n.
func sharesMoved(before, after *Layout, n int) float64 {
	moved := 0
	for p := range Partition(Partitions) {
		for _, name := range after.Replicas(p) {
			if !before.Holds(name, p) {
				moved++
			}
		}
	}
	return float64(moved*n) / float64(len(after.replicas))
}

func TestJoinMovesLittle(t *testing.T) {
	for _, c := range []struct {
		zone  zoning
		bound float64
	}{{oneZone, 2}, {inTurn(2), 2}, {inTurn(3), 3}} {
		// The first five add a dimension.
		for _, n := range []int{5, 9, 17, 33, 65, 6, 8, 12, 23, 44} {
			if got := sharesMoved(placeGrown(Hypercube, n-1, c.zone), placeGrown(Hypercube, n, c.zone), n); got > c.bound {
				t.Errorf("the join of peer %d moves %.2f fair shares, want at most %g", n, got, c.bound)
			}
		}
	}
}

// BenchmarkGrowth reports on every join from 4 to 256 peers.
func BenchmarkGrowth(b *testing.B) {
	for _, g := range geometries {
		b.Run(string(g), func(b *testing.B) { benchmarkGrowth(b, g) })
	}
}

func benchmarkGrowth(b *testing.B, g Geometry) {
	const first, last = 5, 256
	for _, z := range zonings {
		b.Run(z.name, func(b *testing.B) {
			var fullest, mean, worst, worstDimension float64
			for b.Loop() {
				mean = 0
				before := placeGrown(g, first-1, z.zone)
				for n := first; n <= last; n++ {
					after := placeGrown(g, n, z.zone)
					for _, load := range loads(after) {
						fullest = max(fullest, float64(load*n)/float64(len(after.replicas)))
					}
					moved := sharesMoved(before, after, n)
					mean += moved / (last - first + 1)
					worst = max(worst, moved)
					if (n-1)&(n-2) == 0 {
						worstDimension = max(worstDimension, moved)
					}
					before = after
				}
			}
			b.ReportMetric(fullest, "fullest/mean")
			b.ReportMetric(mean, "mean-join")
			b.ReportMetric(worst, "worst-join")
			b.ReportMetric(worstDimension, "worst-new-dimension")
		})
	}
}

func BenchmarkPlace(b *testing.B) {
	for _, g := range geometries {
		for _, n := range []int{8, 256, 257, 2049, 4096} {
			members, dimension := grown(n, oneZone)
			b.Run(fmt.Sprintf("%s/peers=%d", g, n), func(b *testing.B) {
				for b.Loop() {
					g.Place(members, dimension, 4)
				}
			})
		}
	}
}

package ledger_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

const (
	walks     = 12
	walkSteps = 250
)

var walkers = []pki.Name{"p1", "p2", "p3", "p4", "p5", "p6", "p7", "p8"}

// move is a kind of step.
type move string

const (
	joins     move = "join"
	testifies move = "testimony"
	returns   move = "return"
	forgets   move = "return with a new incarnation"
	leaves    move = "leave"
	removes   move = "removal"
	sets      move = "settings"
	readies   move = "ready"
	salvages  move = "salvage"
	recovers  move = "recovery"
)

var odds = slices.Concat(
	slices.Repeat([]move{readies, testifies}, 20), slices.Repeat([]move{joins, returns}, 8),
	[]move{forgets, forgets, leaves, leaves, sets, sets, removes, salvages, recovers},
)

// walk makes statements at random, most of which no honest peer would make then.
// Only the copying of records is honest.
type walk struct {
	*cluster
	dice   *rand.Rand
	copies copies
	seen   map[*ledger.State]string
	taken  map[move]int
}

func TestRandomWalkKeepsTheInvariants(t *testing.T) {
	start, taken := newManaged(t, 1), map[move]int{}
	for _, peer := range walkers[1:] {
		start.commit(start.introduction(peer))
	}
	for seed := range uint64(walks) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := &walk{cluster: start.fork(), dice: rand.New(rand.NewPCG(seed, 0)), seen: map[*ledger.State]string{}, taken: taken} //nolint:gosec // it has to repeat
			w.t = t
			defer func() {
				if t.Failed() {
					t.Log("\n" + story(t, w.blocks) + portrait(w.State))
				}
			}()
			for range walkSteps {
				w.step(pick(w.dice, odds), pick(w.dice, w.Peers()))
			}
			w.wantStored(w.store())
			w.settle()
			for state, then := range w.seen {
				w.want(portrait(state), then)
			}
		})
	}
	for _, kind := range odds {
		if taken[kind] < 3 {
			t.Fatalf("the walks did too little: %v", taken)
		}
	}
}

func pick[T any](dice *rand.Rand, from []T) T { return from[dice.IntN(len(from))] }

func (w *walk) step(kind move, peer pki.Name) {
	before := w.State
	if block := w.attempt(kind, peer); block != nil {
		w.extend(block)
		w.taken[kind]++
		w.seen[w.State] = portrait(w.State)
		w.checkCouncil()
		w.checkLayouts(before, kind)
		w.checkVerdicts(before)
		w.copies.follow(before, w.State, kind == salvages)
		w.require(w.copies.safe(w.State), "every quorum has every acknowledged write")
		w.copies.write(w.State, w.dice)
	}
}

// attempt returns nil if the ledger refuses.
func (w *walk) attempt(kind move, peer pki.Name) *wire.Block {
	other, fresh := pick(w.dice, w.Peers()), fmt.Sprint("store ", w.Head().Index)
	var entry *wire.Entry
	switch kind {
	case joins:
		entry = w.entry(w.Join(w.who(pick(w.dice, walkers)), "", fresh))
	case testifies:
		entry = w.testimony(other, peer, pick(w.dice, []ledger.Condition{ledger.Up, ledger.Failed, ledger.Lost, ledger.Lost}))
	case returns:
		entry = w.back(peer, w.Standing(peer).Incarnation)
	case forgets:
		entry = w.back(peer, fresh)
	case leaves:
		entry = w.leave(peer, peer)
	case removes:
		entry = w.removal("admin", peer)
	case sets:
		entry = w.replicas("admin", 1+w.dice.IntN(7))
	case salvages:
		entry = w.salvage("admin")
	case readies:
		return w.signAwaited()
	case recovers:
		block, _ := w.Recover(w.who("admin"), []pki.Name{peer}[:w.dice.IntN(2)], map[pki.Name]string{other: fresh})
		return block
	}
	if w.Check(entry) != nil {
		return nil
	}
	return w.voted(w.body(entry), w.Coordinators()[:w.Majority()]...)
}

// signAwaited has most of the awaited peers sign, if they find enough to copy from.
func (w *walk) signAwaited() *wire.Block {
	var entries []*wire.Entry
	for _, peer := range w.Peers() {
		standing := w.Standing(peer)
		if w.Awaits(peer) && standing.Condition != ledger.Lost && w.dice.IntN(4) > 0 && w.copies.takeOver(w.State, peer, w.dice) {
			entries = append(entries, w.ready(peer))
		}
	}
	if entries == nil {
		return nil
	}
	return w.voted(w.body(w.stillValid(entries)...), w.Coordinators()[:w.Majority()]...)
}

func (w *walk) require(holds bool, claim string) {
	w.t.Helper()
	if !holds {
		w.t.Fatalf("untrue after block %d: %s", w.Head().Index, claim)
	}
}

func (w *walk) checkCouncil() {
	council := slices.Sorted(slices.Values(w.Coordinators()))
	w.require(slices.Contains([]int{1, 3, 5}, len(council)), "there are 1, 3 or 5 coordinators")
	w.require(len(slices.Compact(council)) == len(w.Coordinators()), "coordinators are distinct")
	for _, peer := range w.Coordinators() {
		w.require(w.IsMember(peer) && w.Standing(peer).Course != ledger.Removed, "coordinators are members, and not removed")
	}
}

func (w *walk) checkLayouts(before *ledger.State, kind move) {
	// A layout never changes, so the same two give every partition the same groups.
	same := w.Layout() == before.Layout() && w.Next() == before.Next()
	w.require(w.Epoch() > before.Epoch() || same && w.Epoch() == before.Epoch(), "other groups have a later epoch")
	w.require(kind != forgets || w.Epoch() > before.Epoch(), "a new incarnation ends the epoch")
	staying := 0
	for _, member := range w.Layout().Members {
		w.require(w.IsMember(member.Name), "the layout has only members")
		if w.Standing(member.Name).Course == ledger.Staying {
			staying++
		}
	}
	if w.Next() == nil {
		return
	}
	w.require(w.Next().Copies >= min(w.Layout().Copies, w.Settings().Replicas, staying), "failures alone do not lower the copies")
	waits := false
	for _, member := range w.Next().Members {
		standing := w.Standing(member.Name)
		w.require(w.IsMember(member.Name) && standing.Course == ledger.Staying, "the next layout has only members that stay")
		waits = waits || w.Awaits(member.Name) && standing.Condition != ledger.Lost
	}
	w.require(waits, "a change waits for somebody who is not lost")
}

// checkVerdicts counts witnesses as the ledger had them before, and the one who just spoke.
func (w *walk) checkVerdicts(before *ledger.State) {
	for _, peer := range w.Peers() {
		condition := w.Standing(peer).Condition
		behind, beyond := 0, 0
		for _, witness := range before.Peers() {
			if max(before.Testimony(witness, peer), w.Testimony(witness, peer)) >= condition || w.spokeAndWent(before, witness) {
				behind++
			}
			if w.Testimony(witness, peer) > condition {
				beyond++
			}
		}
		alone := func(s *ledger.State) bool { return len(s.Layout().Members) == 1 && !s.Layout().Has(peer) }
		if condition > before.Standing(peer).Condition {
			w.require(behind >= 2 || alone(before) || alone(w.State), "one witness fails no peer")
		}
		w.require(beyond == 0 || !alone(w.State) && beyond < max(2, w.Layout().Liars+1), "enough witnesses are believed")
	}
}

// spokeAndWent is so when a leaving witness's testimony lets the change commit.
func (w *walk) spokeAndWent(before *ledger.State, witness pki.Name) bool {
	return w.Sequence(witness) > before.Sequence(witness) && !w.IsMember(witness)
}

// settle brings every member up and has it sign, with an admin's help only where
// too few copies are left.
func (w *walk) settle() {
	for round := 0; w.Next() != nil || slices.ContainsFunc(w.Peers(), w.troubled); round++ {
		w.require(round < 40, "the change ends, with every member up, placed and not blank")
		for _, peer := range w.Peers() {
			w.step(returns, peer)
		}
		if w.Next() != nil && w.Stranded() > 0 {
			w.step(salvages, "")
		}
		w.step(readies, "")
	}
	w.require(w.Layout().Copies == min(w.Settings().Replicas, len(w.Peers())), "the copies are as many as are set")
	w.require(len(w.Coordinators()) == min(5, (len(w.Peers())-1)|1), "the council is full")
}

func (w *walk) troubled(peer pki.Name) bool {
	standing := w.Standing(peer)
	return standing.Condition != ledger.Up || standing.Course != ledger.Staying || standing.Blank || !w.Layout().Has(peer)
}

// copies follows acknowledged writes from peer to peer.
type copies []acknowledged

type acknowledged struct {
	partition overlay.Partition
	holders   map[pki.Name]bool
}

func shuffled(peers []pki.Name, dice *rand.Rand) []pki.Name {
	peers = slices.Clone(peers)
	dice.Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	return peers
}

// write reaches no more replicas than it must.
func (c *copies) write(s *ledger.State, dice *rand.Rand) {
	partition := overlay.Partition(dice.IntN(overlay.Partitions)) //nolint:gosec // in range
	groups, holders := s.Groups(partition), map[pki.Name]bool{}
	var reached []pki.Name
	for _, peer := range shuffled(groups.Replicas(), dice) {
		if standing := s.Standing(peer); standing.Blank || standing.Course == ledger.Removed {
			continue
		}
		if holders[peer], reached = true, append(reached, peer); groups.Met(reached) {
			*c = append(*c, acknowledged{partition, holders})
			return
		}
	}
}

// takeOver hears no more sources than it must, and reports whether there were enough.
func (c *copies) takeOver(s *ledger.State, peer pki.Name, dice *rand.Rand) bool {
	gains := s.Gains(peer)
	for _, write := range *c {
		if _, gained := slices.BinarySearch(gains, write.partition); !gained {
			continue
		}
		sources := s.Sources(write.partition)
		order := shuffled(sources.Usable, dice)
		for heard := 0; !sources.Suffice(order[:heard]); heard++ {
			if heard == len(order) {
				return false
			}
			write.holders[peer] = write.holders[peer] || write.holders[order[heard]]
		}
	}
	return true
}

// follow drops what peers have forgotten or no longer hold. A salvage promises nothing.
func (c *copies) follow(before, after *ledger.State, salvaged bool) {
	if salvaged {
		*c = nil
	}
	for _, write := range *c {
		for peer := range write.holders {
			if !after.Holds(peer, write.partition) || after.Standing(peer).Incarnation != before.Standing(peer).Incarnation {
				delete(write.holders, peer)
			}
		}
	}
}

// safe reports whether no more replicas lack a write, and count, than a quorum leaves out.
func (c *copies) safe(s *ledger.State) bool {
	return !slices.ContainsFunc(*c, func(write acknowledged) bool {
		sources := s.Sources(write.partition)
		lacking := slices.DeleteFunc(sources.Usable, func(peer pki.Name) bool { return write.holders[peer] })
		return len(lacking) > sources.Copies-sources.Quorum
	})
}

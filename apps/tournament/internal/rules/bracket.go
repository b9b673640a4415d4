package rules

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/bits"

	"example.com/orthant/apps/internal/problem"
)

// MaxPlayers keeps a finished tournament to one small document.
const MaxPlayers = 4096

// Draw is all that a tournament's outcome depends on.
type Draw struct {
	Players int   `json:"players"`
	Seed    int64 `json:"seed"`
}

// Check fails for a draw that cannot be played.
func (d Draw) Check() error {
	if d.Players < 2 || d.Players > MaxPlayers {
		return problem.Invalid("a tournament has from 2 to %d players, not %d", MaxPlayers, d.Players)
	}
	return nil
}

// pick returns a number below n that depends on the seed, a purpose and two numbers alone.
func (d Draw) pick(n int, purpose string, a, b int) int {
	hash := sha256.Sum256(fmt.Appendf(nil, "%d %s %d %d", d.Seed, purpose, a, b))
	return int(binary.BigEndian.Uint32(hash[:])>>1) % n
}

// Player is a virtual one.
type Player struct {
	Name     string   `json:"name"`
	Strategy Strategy `json:"strategy"`
}

var birds = []string{"wren", "heron", "swift", "raven", "finch", "stork", "tern", "owl", "lark", "crane", "kite", "ibis", "robin", "egret", "jay", "petrel"}

// player counts from zero.
func (d Draw) player(rank int) *Player {
	strategies := []Strategy{Random, Careful, Perfect}
	return &Player{fmt.Sprint(birds[d.pick(len(birds), "name", rank, 0)], "-", rank+1), strategies[d.pick(len(strategies), "strategy", rank, 0)]}
}

// Decision says how a match was won.
type Decision string

// The decisions.
const (
	ByPlay Decision = "play"
	ByLot  Decision = "lot" // after two draws
	ByBye  Decision = "bye"
)

// Match is one place in a bracket.
type Match struct {
	Number   int        `json:"match"`   // from 1, round after round
	Round    int        `json:"round"`   // from 1
	Players  [2]*Player `json:"players"` // nil while not known, and for the other side of a bye
	Games    Games      `json:"games"`
	Winner   string     `json:"winner,omitempty"`
	Decision Decision   `json:"decision,omitempty"`
}

// IsReady reports whether the match has its players, and no winner.
func (m Match) IsReady() bool { return m.Players[0] != nil && m.Players[1] != nil && m.Winner == "" }

// Bracket returns every match, the final last, given the games that were played in each by
// its number. Games count only once their match has its players.
func (d Draw) Bracket(played func(match int) Games) []Match {
	rounds := bits.Len(uint(d.Players - 1))
	var entrants []*Player
	for _, rank := range seeding(rounds) {
		if entrants = append(entrants, nil); rank < d.Players {
			entrants[len(entrants)-1] = d.player(rank)
		}
	}
	var matches []Match
	for round := 1; round <= rounds; round++ {
		winners := make([]*Player, len(entrants)/2)
		for i := range winners {
			m := Match{Number: len(matches) + 1, Round: round, Players: [2]*Player(entrants[2*i:]), Games: Games{}}
			if m.IsReady() {
				m.Games = append(m.Games, played(m.Number)...)
			}
			if winners[i], m.Decision = d.Decide(m); winners[i] != nil {
				m.Winner = winners[i].Name
			}
			matches = append(matches, m)
		}
		entrants = winners
	}
	return matches
}

// Decide returns the winner of a match, or nil.
func (d Draw) Decide(m Match) (*Player, Decision) {
	switch {
	case m.Round == 1 && m.Players[1] == nil:
		return m.Players[0], ByBye
	case !m.Games.AreOver():
		return nil, ""
	case m.Games.position().isLost():
		return m.Players[1-m.Games.mover()], ByPlay
	}
	return m.Players[d.pick(2, "lot", m.Number, 0)], ByLot
}

// seeding returns the ranks in the order of the first round. The first meets the last, so
// the byes go to the first ranks, and never meet each other.
func seeding(rounds int) []int {
	ranks := []int{0}
	for range rounds {
		var doubled []int
		for _, rank := range ranks {
			doubled = append(doubled, rank, 2*len(ranks)-1-rank)
		}
		ranks = doubled
	}
	return ranks
}

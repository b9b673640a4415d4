package rules

import (
	"errors"
	"slices"
)

// A drawn game is replayed once, so that each player has begun one. After that a lot decides.
const maxGames = 2

// Games are the cells that were played in each game of a match. The match's first player
// begins the first game, and the other the second.
type Games [][]int

// Check fails unless the games could have been played.
func (g Games) Check() error {
	for i, moves := range g {
		var b board
		for _, cell := range moves {
			if !slices.Contains(b.moves(), cell) {
				return errors.New("a move is illegal")
			}
			b = b.after(cell)
		}
		if isLast := i == len(g)-1; i >= maxGames || len(moves) == 0 || !isLast && (!b.isOver() || b.isLost()) {
			return errors.New("a game should not have begun")
		}
	}
	return nil
}

// Moves counts them.
func (g Games) Moves() int { return len(slices.Concat(g...)) }

// position is that of the last game.
func (g Games) position() (b board) {
	if len(g) > 0 {
		for _, cell := range g[len(g)-1] {
			b = b.after(cell)
		}
	}
	return b
}

// AreOver reports whether the match is decided.
func (g Games) AreOver() bool {
	b := g.position()
	return b.isLost() || b.isOver() && len(g) == maxGames
}

// mover is which of the match's two players has the turn in the last game.
func (g Games) mover() int { return (len(g) - 1 + len(g[len(g)-1])) % 2 }

// Next returns the games of a match that is not over, with one more move.
func (d Draw) Next(m Match, g Games) Games {
	g = slices.Clone(g)
	if len(g) == 0 || g.position().isOver() {
		g = append(g, nil)
	}
	choices := m.Players[g.mover()].Strategy.choices(g.position())
	last := len(g) - 1
	g[last] = append(slices.Clip(g[last]), choices[d.pick(len(choices), "move", m.Number, g.Moves())])
	return g
}

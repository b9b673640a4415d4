// Package rules decides everything in a tournament: who meets whom, each move, and who wins.
//
// All of it is a pure function of a [Draw] and of the moves so far. So it does not matter
// which worker makes a move, or how often. These functions are part of the stored format: a
// change would alter tournaments that are under way.
package rules

import (
	"math/bits"
	"slices"
	"sync"
)

const cells = 9

// board has a bit for each cell, in rows from the top left, for the side to move and for the other.
type board struct{ mover, other uint16 }

var lines = []uint16{0o007, 0o070, 0o700, 0o111, 0o222, 0o444, 0o421, 0o124}

func (b board) after(cell int) board { return board{b.other, b.mover | 1<<cell} }

// isLost reports whether the last move has won.
func (b board) isLost() bool {
	return slices.ContainsFunc(lines, func(line uint16) bool { return b.other&line == line })
}

func (b board) isOver() bool { return b.isLost() || bits.OnesCount16(b.mover|b.other) == cells }

// moves returns the cells that can be played.
func (b board) moves() (free []int) {
	if b.isOver() {
		return nil
	}
	for cell := range cells {
		if (b.mover|b.other)&(1<<cell) == 0 {
			free = append(free, cell)
		}
	}
	return free
}

// Strategy is how a player chooses moves.
type Strategy string

// The strategies, from the weakest.
const (
	Random  Strategy = "random"
	Careful Strategy = "careful" // wins if it can, else blocks if it must
	Perfect Strategy = "perfect" // never loses
)

// choices returns the moves that a strategy finds equally good.
func (s Strategy) choices(b board) []int {
	worth := func(cell int) int {
		switch next := b.after(cell); {
		case s == Perfect:
			return -values()[next]
		case s == Careful && next.isLost():
			return 2
		case s == Careful && (board{b.other, b.mover}).after(cell).isLost():
			return 1
		}
		return 0
	}
	free := b.moves()
	best := worth(slices.MaxFunc(free, func(x, y int) int { return worth(x) - worth(y) }))
	return slices.DeleteFunc(free, func(cell int) bool { return worth(cell) < best })
}

// values has what each position is worth to the side to move, by minimax. A quicker win is worth more.
var values = sync.OnceValue(func() map[board]int {
	known := map[board]int{}
	var value func(board) int
	value = func(b board) int {
		worth, found := known[b]
		if found {
			return worth
		}
		if b.isLost() {
			worth = bits.OnesCount16(b.mover|b.other) - cells - 1
		}
		for i, cell := range b.moves() {
			if outcome := -value(b.after(cell)); i == 0 || outcome > worth {
				worth = outcome
			}
		}
		known[b] = worth
		return worth
	}
	value(board{})
	return known
})

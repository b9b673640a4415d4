package rules

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"testing"
)

// playOut plays a whole tournament, checking every move.
func playOut(t *testing.T, d Draw) []Match {
	t.Helper()
	played := map[int]Games{}
	for {
		bracket := d.Bracket(func(match int) Games { return played[match] })
		if !slices.ContainsFunc(bracket, Match.IsReady) {
			return bracket
		}
		for _, m := range bracket {
			for m.IsReady() && !played[m.Number].AreOver() {
				played[m.Number] = d.Next(m, played[m.Number])
				if err := played[m.Number].Check(); err != nil {
					t.Fatalf("%v: %v", played[m.Number], err)
				}
			}
		}
	}
}

func TestEveryoneButTheWinnerLosesOnce(t *testing.T) {
	for players := 2; players <= 70; players++ {
		bracket, losers, byes := playOut(t, Draw{players, int64(players)}), map[string]bool{}, 0
		for _, m := range bracket {
			if m.Decision == ByBye {
				byes++
				continue
			}
			for _, p := range m.Players {
				if losers[p.Name] {
					t.Fatalf("of %d, %s plays on after losing", players, p.Name)
				}
				if p.Name != m.Winner {
					losers[p.Name] = true
				}
			}
		}
		if len(losers) != players-1 || byes != len(bracket)+1-players || byes >= players {
			t.Errorf("%d players have %d losers and %d byes", players, len(losers), byes)
		}
	}
}

func TestThePerfectPlayerLosesToNoLineOfPlay(t *testing.T) {
	var explore func(b board, perfectMoves bool)
	explore = func(b board, perfectMoves bool) {
		if b.isOver() {
			if b.isLost() && perfectMoves {
				t.Fatalf("it has lost at %+v", b)
			}
			return
		}
		for _, cell := range map[bool]Strategy{true: Perfect, false: Random}[perfectMoves].choices(b) {
			explore(b.after(cell), !perfectMoves)
		}
	}
	explore(board{}, true)
	explore(board{}, false)
}

func TestTheCarefulPlayerWinsBeforeItBlocks(t *testing.T) {
	for want, moves := range map[int][]int{2: {0, 3, 1, 4}, 5: {0, 3, 8, 4}} {
		if got := Careful.choices(Games{moves}.position()); !slices.Equal(got, []int{want}) {
			t.Errorf("after %v it would play %v", moves, got)
		}
	}
}

func TestDrawsAndWins(t *testing.T) {
	drawn, won := []int{0, 1, 2, 4, 3, 5, 7, 6, 8}, []int{0, 3, 1, 4, 2}
	first, second := &Player{Name: "first"}, &Player{Name: "second"}
	decide := func(seed int64, games ...[]int) string {
		winner, how := Draw{2, seed}.Decide(Match{Number: 1, Round: 1, Players: [2]*Player{first, second}, Games: games})
		return fmt.Sprint(winner, how)
	}
	for want, games := range map[string]Games{"&{first }play": {won}, "&{second }play": {drawn, won}, "<nil>": {drawn}} {
		if got := decide(1, games...); got != want {
			t.Errorf("%v gives %s, want %s", games, got, want)
		}
	}
	lots := map[string]int{}
	for seed := range int64(200) {
		lots[decide(seed, drawn, drawn)]++
	}
	if lots["&{first }lot"] < 70 || lots["&{second }lot"] < 70 {
		t.Errorf("the lots fell as %v", lots)
	}
	for _, games := range []Games{{{0, 0}}, {{9}}, {{-1}}, {{}}, {{0}, {1}}, {won, {0}}, {append(won, 8)}, {drawn, drawn, {0}}} {
		if games.Check() == nil {
			t.Errorf("%v passes", games)
		}
	}
}

// Workers of different releases may share a tournament, so a seed gives one bracket for good.
func TestASeedsBracketIsFrozen(t *testing.T) {
	digest := func(seed int64) string {
		encoded, err := json.Marshal(playOut(t, Draw{50, seed}))
		if err != nil {
			t.Fatal(err)
		}
		return fmt.Sprintf("%.8x", sha256.Sum256(encoded))
	}
	if got := digest(7); got != "060058d71ee139a0" || got == digest(8) {
		t.Errorf("got %s", got)
	}
}

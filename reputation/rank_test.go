package reputation

import (
	"slices"
	"testing"

	"example.com/orthant/pki"
)

func (o *observer) miss(name pki.Name, calls int) {
	for range calls {
		o.Answered(name, false, o.now)
	}
}

func (o *observer) wantFirst(name pki.Name) {
	o.t.Helper()
	if got := o.Rank([]pki.Name{"p1", "p2"}, o.now); got[0] != name {
		o.t.Fatalf("the order is %v, want %s first", got, name)
	}
}

func TestRankOrdersByClassAndKeepsTheOrderWithin(t *testing.T) {
	o := observe(t, Config{})
	o.behave("trusted", 3)
	o.miss("absent", 2)
	o.forgeUntil("suspect", Suspect)
	o.forgeUntil("absent-suspect", Suspect)
	o.miss("absent-suspect", 2)
	o.forgeUntil("blocked", Blocked)
	names := []pki.Name{"blocked", "absent-suspect", "stranger", "suspect", "absent", "trusted"}
	want := []pki.Name{"stranger", "trusted", "absent", "suspect", "absent-suspect", "blocked"}
	if got := o.Rank(names, o.now); !slices.Equal(got, want) || names[0] != "blocked" {
		t.Errorf("got %v, and the argument is %v", got, names)
	}
}

func TestTwoMissesDemoteAndOneAnswerRestores(t *testing.T) {
	o := observe(t, Config{})
	o.miss("p1", 1)
	o.wantFirst("p1")
	o.miss("p1", 1)
	o.wantFirst("p2")
	o.miss("p1", 1000)
	o.Answered("p1", true, o.now)
	o.wantFirst("p1")
}

func TestSilenceFadesAndNeverMovesTheScore(t *testing.T) {
	o := observe(t, Config{})
	o.miss("p1", 1000)
	o.wait(4 * period)
	o.wantFirst("p2")
	o.wait(period)
	o.wantFirst("p1")
	o.want("p1", 0.75, Normal)
}

func TestTheTrustedGoFirstOnceANormalPeerHasHadItsTurn(t *testing.T) {
	o := observe(t, Config{})
	o.Clean("p1", o.now)
	o.wantFirst("p1")
	o.behave("p2", 3)
	for range 2 {
		o.wantFirst("p1")
		o.Clean("p1", o.now)
		o.wantFirst("p2")
		o.wait(period)
	}
	o.Clean("p1", o.now)
	o.wantFirst("p1")
}

package ledger_test

import (
	"fmt"
	"testing"

	"example.com/orthant/internal/ledger"
)

func TestCouncilReplacesThoseThatFailOrGo(t *testing.T) {
	c := newManaged(t, 7)
	c.declare("p1", ledger.Failed, "p2", "p3")
	c.wantCouncil("[p2 p3 p4 p5 p6]")
	c.want(fmt.Sprint(c.Council()), fmt.Sprint(c.Head().Index))
	c.commit(c.back("p1", ""))
	c.wantCouncil("[p2 p3 p4 p5 p6]")
	c.commit(c.leave("p2", "p2"))
	c.wantCouncil("[p3 p4 p5 p6 p7]") // p7 has been up for longer than p1
	c.commit(c.removal("admin", "p3"))
	c.wantCouncil("[p4 p5 p6 p7 p1]")
	c.declare("p4", ledger.Failed, "p5", "p6")
	c.wantCouncil("[p5 p6 p7]")
}

func TestCouncilPassesOverTheAccused(t *testing.T) {
	c := newCluster(t, 7)
	c.declare("p6", ledger.Failed, "p2")
	c.declare("p1", ledger.Failed, "p2", "p3")
	c.wantCouncil("[p2 p3 p4 p5 p7]")
}

func TestCouncilOfThreeKeepsASeatForTheLost(t *testing.T) {
	c := newManaged(t, 3)
	c.declare("p3", ledger.Lost, "p1", "p2")
	c.wantCouncil("[p1 p2 p3]")
	c.commit(c.removal("admin", "p3"))
	c.wantCouncil("[p1]")
}

func TestLastCoordinatorSitsUntilItsHeirHoldsData(t *testing.T) {
	c := newCluster(t, 1)
	c.commit(c.introduction("p2"), c.join("p2", ""), c.leave("p1", "p1"))
	c.wantCouncil("[p1]")
	c.admit()
	c.wantCouncil("[p2]")
}

// Otherwise p1 would go with the only vote, and p3 could never return.
func TestCouncilPassesToFailedHeirsWhenItsMembersHaveGone(t *testing.T) {
	c := newCluster(t, 3)
	c.commit(c.leave("p2", "p2"))
	c.declare("p3", ledger.Failed, "p1", "p2")
	c.commit(c.leave("p1", "p1"))
	c.wantCouncil("[p1]")
	c.commit(c.ready("p3"))
	c.wantPlan("p3:failed")
	c.wantCouncil("[p3]")
}

func TestCoordinatorsNewIncarnationStartsAnotherCouncil(t *testing.T) {
	c := newCluster(t, 4)
	council := c.Council()
	c.commit(c.back("p4", "second"))
	c.want(fmt.Sprint(c.Council()), fmt.Sprint(council))
	c.commit(c.back("p3", "second"))
	c.want(fmt.Sprint(c.Council(), c.Coordinators()), fmt.Sprint(c.Head().Index, " [p1 p2 p3]"))
}

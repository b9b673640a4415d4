package ledger_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/pki"
)

func TestItTakesTwoWitnessesToFailAPeerAndTwoToLoseIt(t *testing.T) {
	c := newCluster(t, 5)
	c.declare("p5", ledger.Lost, "p1")
	c.wantPlan("p1 p2 p3 p4 p5")
	c.declare("p5", ledger.Failed, "p2")
	c.wantPlan("p1 p2 p3 p4 p5:failed")
	c.want(fmt.Sprint(c.Linked(), c.Graph().Neighbours("p5"), len(c.GraphOf("p5").Links("p5")) >= 3), "[p1 p2 p3 p4] [] true")
	c.declare("p5", ledger.Lost, "p2")
	c.wantPlan("p1 p2 p3 p4 p5:lost -> p1? p2? p3? p4?")
	c.admit()
	c.wantPlan("p1 p2 p3 p4; p5:lost")
}

func TestWitnessesOutnumberThoseWhoMayLie(t *testing.T) {
	c := newManaged(t, 1)
	c.commit(c.replicas("admin", 7))
	c.admit("p2", "p3", "p4", "p5", "p6", "p7")
	c.declare("p7", ledger.Failed, "p1", "p2")
	c.wantPlan("p1 p2 p3 p4 p5 p6 p7")
	c.declare("p7", ledger.Failed, "p3")
	c.wantPlan("p1 p2 p3 p4 p5 p6 p7:failed")
}

func TestLonePeerIsWitnessEnoughAgainstAJoiner(t *testing.T) {
	c := newCluster(t, 1)
	c.commit(c.introduction("p2"), c.join("p2", ""))
	c.declare("p1", ledger.Lost, "p2")
	c.wantPlan("p1 -> p1? p2?")
	c.declare("p2", ledger.Failed, "p1")
	c.wantPlan("p1; p2:failed")
}

// A witness does not repeat itself, so nothing else would end the wait for p3.
func TestTestimonyIsWeighedAgainWhenFewerWitnessesAreNeeded(t *testing.T) {
	c := newCluster(t, 2)
	c.commit(c.leave("p2", "p2"), c.introduction("p3"), c.join("p3", ""))
	c.declare("p3", ledger.Lost, "p1")
	c.wantPlan("p1 p2:leaving -> p1?; p3")
	c.commit(c.ready("p1"))
	c.wantPlan("p1; p3:lost")
}

func TestTestimonyIsNewsFromOneMemberAboutAnother(t *testing.T) {
	c := newManaged(t, 5)
	c.declare("p5", ledger.Failed, "p1", "p2")
	c.commit(c.introduction("p6"), c.removal("admin", "p4"))
	for _, outsider := range []pki.Name{"alice", "admin", "p6", "p5"} {
		c.wantRefused(c.testimony(outsider, "p3", ledger.Failed), fault.Denied, "only a member that is up")
	}
	c.wantRefused(c.testimony("p4", "p3", ledger.Failed), fault.Denied, "has been removed")
	c.wantRefused(c.testimony("p1", "p1", ledger.Failed), fault.Invalid, "no sense")
	c.wantRefused(c.testimony("p1", "p2", ledger.Up-1), fault.Invalid, "no sense")
	c.wantRefused(c.testimony("p1", "p2", ledger.Lost+1), fault.Invalid, "no sense")
	c.wantRefused(c.testimony("p1", "p5", ledger.Failed), fault.Conflict, "not news")
	c.wantRefused(c.testimony("p1", "p2", ledger.Up), fault.Conflict, "not news")
	c.wantRefused(c.testimony("p1", "p6", ledger.Failed), fault.Conflict, "not news")
}

func TestTestimonyIsVoidOnceItsWitnessWithdrawsOrGoes(t *testing.T) {
	start := newManaged(t, 5)
	start.declare("p5", ledger.Failed, "p4")
	for name, void := range map[string]func(*cluster){
		"withdraws":  func(c *cluster) { c.declare("p5", ledger.Up, "p4") },
		"fails":      func(c *cluster) { c.declare("p4", ledger.Failed, "p1", "p2") },
		"returns":    func(c *cluster) { c.declare("p4", ledger.Failed, "p1", "p2"); c.commit(c.back("p4", "")) },
		"is removed": func(c *cluster) { c.commit(c.removal("admin", "p4")) },
		"has left":   func(c *cluster) { c.commit(c.leave("p4", "p4")); c.admit() },
	} {
		c := start.fork()
		void(c)
		accused := c.Accused("p5")
		if c.declare("p5", ledger.Failed, "p1"); accused || !c.Standing("p5").Linked() {
			t.Errorf("it still counts after its witness %s", name)
		}
	}
}

func TestOnlyItsOwnReturnBringsAPeerBack(t *testing.T) {
	c := newCluster(t, 4)
	epoch := c.Epoch()
	c.wantRefused(c.back("p4", ""), fault.Conflict, "has not been away")
	c.declare("p4", ledger.Failed, "p1", "p2")
	c.declare("p4", ledger.Up, "p1")
	c.wantPlan("p1 p2 p3 p4:failed")
	c.wantRefused(c.back("alice", ""), fault.Invalid, "not a member")
	c.wantRefused(c.back("p4", strings.Repeat("x", 65)), fault.Invalid, "malformed")

	c.commit(c.back("p4", ""))
	c.wantPlan("p1 p2 p3 p4")
	c.want(fmt.Sprint(c.Accused("p4"), c.Standing("p4").UpSince, c.Epoch()), fmt.Sprint(false, c.Head().Index, epoch))
}

func TestNewIncarnationIsBlankUntilItHasCopiedItsShare(t *testing.T) {
	c := newCluster(t, 4)
	c.commit(c.back("p4", "second"))
	c.wantPlan("p1 p2 p3 p4:blank -> p1? p2? p3? p4:blank?")
	c.want(fmt.Sprint(len(c.Gains("p4")), len(c.Gains("p1")), usable(c.Sources(0))), "4096 0 [p1 p2 p3]")

	// Taking the old name again brings no record back.
	c.commit(c.back("p4", ""))
	c.wantPlan("p1 p2 p3 p4:blank -> p1? p2? p3? p4:blank?")
	c.admit()
	c.wantPlan("p1 p2 p3 p4")
}

func TestNewIncarnationVoidsWhatWasSignedForAChange(t *testing.T) {
	c := newCluster(t, 2)
	c.commit(c.introduction("p3"), c.join("p3", ""))
	c.commit(c.ready("p1"), c.ready("p3"))
	late := c.ready("p2")
	c.commit(c.back("p3", "second"))
	c.wantPlan("p1 p2 -> p1? p2? p3?")
	c.wantRefused(late, fault.Conflict, "does not wait")
}

func TestTestimonyFromBeforeAReturnIsVoid(t *testing.T) {
	c := newCluster(t, 5)
	withheld := c.testimony("p3", "p5", ledger.Lost)
	c.declare("p5", ledger.Failed, "p1", "p2")
	c.commit(c.back("p5", ""))
	c.wantRefused(withheld, fault.Conflict, "not news")
}

func TestABlankPeerDoesNotWaitForAFailedOne(t *testing.T) {
	c := newCluster(t, 4)
	c.declare("p4", ledger.Failed, "p1", "p2")
	c.commit(c.back("p3", "wiped"))
	c.wantPlan("p1 p2 p3:blank p4:failed -> p1? p2? p3:blank? p4:failed?")
	c.commit(c.ready("p3"))
	c.wantPlan("p1 p2 p3 p4:failed")
}

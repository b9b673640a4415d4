package heartbeat

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/pki"
)

// watch runs a detector on a clock of its own, with a heartbeat each second and a
// failure timeout of five.
type watch struct {
	detector
	t           *testing.T
	now         time.Time
	signs       map[pki.Name]sign
	alone       bool
	repairDelay time.Duration
}

// newWatch has just heard from p1 and p2.
func newWatch(t *testing.T) *watch {
	w := &watch{
		detector: detector{tick: time.Second / ticksPerPeriod, recently: 2 * time.Second},
		t:        t, now: time.Unix(1, 0), signs: map[pki.Name]sign{"p1": {}, "p2": {}}, repairDelay: time.Minute,
	}
	w.pass(1, "p1", "p2")
	return w
}

// pass lets seconds go by, at the end of each of which some peers answer.
func (w *watch) pass(seconds int, answering ...pki.Name) {
	for tick := 1; tick <= seconds*ticksPerPeriod; tick++ {
		w.now = w.now.Add(w.tick)
		if tick%ticksPerPeriod == 0 {
			w.hear(answering...)
		}
		w.observe(w.now, w.signs, w.alone)
	}
}

func (w *watch) hear(peers ...pki.Name) {
	for _, peer := range peers {
		w.signs[peer] = sign{w.now, w.signs[peer].upSince}
	}
}

func (w *watch) want(want string) {
	w.t.Helper()
	found := w.findings(5*time.Second, w.repairDelay)
	var said []string
	for _, peer := range slices.Sorted(maps.Keys(found)) {
		said = append(said, fmt.Sprint(peer, []string{":up", ":failed", ":lost"}[found[peer]]))
	}
	if got := strings.Join(said, " "); got != want {
		w.t.Fatalf("found %q, want %q", got, want)
	}
}

func TestSilentPeerFailsAndAfterTheRepairDelayIsLost(t *testing.T) {
	w := newWatch(t)
	w.pass(4, "p1")
	w.want("p1:up p2:up")
	w.pass(1, "p1")
	w.want("p1:up p2:failed")
	w.pass(59, "p1")
	w.want("p1:up p2:failed")
	w.pass(1, "p1")
	w.want("p1:up p2:lost")
	w.pass(1, "p1", "p2")
	w.want("p1:up p2:up")
}

func TestWithoutARepairDelayAFailedPeerIsLost(t *testing.T) {
	w := newWatch(t)
	w.repairDelay = 0
	w.pass(5, "p1")
	w.want("p1:up p2:lost")
}

func TestPeerThatAnswersNowAndThenNeverFails(t *testing.T) {
	w := newWatch(t)
	for range 50 {
		w.pass(4, "p1")
		w.want("p1:up p2:up")
		w.pass(1, "p1", "p2")
	}
}

func TestStalledWatcherAccusesNobody(t *testing.T) {
	w := newWatch(t)
	w.now = w.now.Add(time.Hour)
	w.hear("p1") // so it is not cut off
	w.pass(4, "p1")
	w.want("p1:up p2:up")
	w.pass(1, "p1")
	w.want("p1:up p2:failed")
}

func TestCutOffWatcherSpeaksForNobodyAndThenCountsAfresh(t *testing.T) {
	w := newWatch(t)
	w.pass(5, "p1")
	w.want("p1:up p2:failed")
	w.pass(3)
	for range 100 {
		w.want("")
		w.pass(1)
	}
	w.pass(5, "p1")
	w.want("p1:up")
	w.pass(1, "p1")
	w.want("p1:up p2:failed")
}

func TestLonePeerIsNeverCutOff(t *testing.T) {
	w := newWatch(t)
	w.alone = true
	w.pass(5)
	w.want("p1:failed p2:failed")
}

func TestSilenceCountsFromAReturnOrFromTheStartOfTheWatch(t *testing.T) {
	w := newWatch(t)
	w.pass(5, "p1")
	w.signs["p2"], w.signs["p3"] = sign{w.signs["p2"].answered, 7}, sign{}
	w.pass(5, "p1")
	w.want("p1:up")
	w.pass(1, "p1")
	w.want("p1:up p2:failed p3:failed")
	delete(w.signs, "p2")
	w.pass(1, "p1")
	w.want("p1:up p3:failed")
}

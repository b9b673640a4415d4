package trail

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/pki"
)

var epoch = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)

// eventOf reads "second node call action key remote version".
func eventOf(text string) audit.Event {
	words := append(strings.Fields(strings.ReplaceAll(text, "-", "\x00")), "", "")
	second, _ := time.ParseDuration(words[0] + "s")
	return audit.Event{
		Time: epoch.Add(second), Node: pki.Name(words[1]), Call: strings.Trim(words[2], "\x00"), Action: words[3], Key: words[4], Remote: words[5], Version: words[6],
	}
}

func TestFolding(t *testing.T) {
	for name, test := range map[string]struct{ events, want string }{
		"replicas":           {"0 p2 c read a, 1 p1 c read a, 2 p1 c read a", "0 a [p1 p2] 3"},
		"no id":              {"0 p1 - tier a, 0 p2 - tier a", "0 a [p1] 1, 0 a [p2] 1"},
		"an id used again":   {"0 p1 c read a, 1 p1 c read b, 2 p1 c write b x 1, 3 p1 c write b x 2", "0 a [p1] 1, 1 b [p1] 1, 2 bx [p1] 1, 3 bx [p1] 1"},
		"a stale replica":    {"0 p1 c read a x 1, 1 p2 c read a x 2", "0 ax [p1 p2] 2"},
		"too late":           {"0 p1 c read a, 6 p1 d read b, 7 p2 c read a", "0 a [p1] 1, 6 b [p1] 1, 7 a [p2] 1"},
		"a liar comes first": {"0 p4 c read a lie, 0 p4 c read a lie, 1 p4 d read b, 2 p1 c read a x, 3 p2 c read a x", "1 b [p4] 1, 2 ax [p1 p2 p4] 4"},
	} {
		var entries []audit.Entry
		f := Folder{Hold: Skew, Fold: true}
		for text := range strings.SplitSeq(test.events, ", ") {
			e := eventOf(text)
			f.Add(e, e.Time)
			entries = slices.AppendSeq(entries, f.Due(e.Time))
		}
		var got []string
		for _, e := range slices.AppendSeq(entries, f.Rest()) {
			got = append(got, fmt.Sprint(e.Time.Sub(epoch).Seconds(), " ", e.Key, e.Remote, " ", e.Nodes, " ", e.Events))
		}
		if strings.Join(got, ", ") != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}

func TestAStreamOfOldEventsHoldsUpNoOtherAndFillsNoMemory(t *testing.T) {
	f := Folder{Hold: time.Second, Fold: true}
	f.Add(eventOf("100 p1 c read honest"), epoch)
	f.Add(eventOf("0 p4 d read old"), epoch.Add(time.Second/2))
	if due := slices.Collect(f.Due(epoch.Add(time.Second))); len(due) != 2 || due[1].Key != "honest" {
		t.Errorf("due are %+v", due)
	}
	reason := strings.Repeat("x", 60<<10)
	for i := range 1000 {
		f.Add(audit.Event{Time: epoch.Add(time.Duration(i)), Call: fmt.Sprint(i), Reason: reason}, epoch)
		_ = slices.Collect(f.Due(epoch))
	}
	if held := len(f.open) * len(reason); held > maxHeld || held < maxHeld/2 {
		t.Errorf("%d bytes are held", held)
	}
}

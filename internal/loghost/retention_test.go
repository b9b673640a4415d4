package loghost

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

func TestAgeEndsPacksAndRemovesSegments(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, self, keep := t.TempDir(), pkitest.New(t).Issue("p1", pki.Peer), ledger.Retention{Age: 8 * time.Second, Size: 1 << 20}
		h, err := Open(dir, self)
		faulttest.Must(t, err)
		wantTrail := func(want string) {
			t.Helper()
			var words []string
			for page := (audit.Page{End: 1}); page.Next < page.End; {
				page, err = h.Query(t.Context(), audit.Filter{}, page.Next, 1<<20)
				faulttest.Must(t, err)
				for _, line := range page.Lines {
					e, _ := audit.ParseEvent(line)
					words = append(words, e.Key+e.Reason)
				}
			}
			if got := strings.Join(words, ", "); got != want {
				t.Errorf("the log holds %q, want %q", got, want)
			}
		}
		for i := range 3 {
			faulttest.Must(t, h.Commit(t.Context(), audit.Event{Action: "read", Key: fmt.Sprint(i), Outcome: audit.Allow}))
			time.Sleep(2 * time.Second)
			faulttest.Must(t, h.Tend(t.Context(), keep, time.Now()))
		}
		if wantTrail("0, 1, 2"); h.dir.Begins(1).IsZero() || slices.Contains(disktest.Paths(t, dir), filepath.Base(h.dir.Lines(1))) {
			t.Errorf("the log has %q", disktest.Paths(t, dir))
		}
		time.Sleep(5 * time.Second)
		faulttest.Must(t, h.Tend(t.Context(), ledger.Settings{}.Retention(), time.Now()))
		wantTrail("0, 1, 2")
		faulttest.Must(t, h.Tend(t.Context(), keep, time.Now()))
		const left = "2, events before 2 are removed: they are older than 8s"
		wantTrail(left)

		faulttest.Must(t, h.Close())
		h, err = Open(dir, self)
		faulttest.Must(t, err)
		wantTrail(left)
		faulttest.Must(t, h.Close())
	})
}

func TestALogFromBeforeRetentionHasAWeeksGrace(t *testing.T) {
	t.Parallel()
	self, err := pki.LoadIssued("../../audit/testdata/p1", "")
	faulttest.Must(t, err)
	h, err := Open(disktest.Copy(t, "../../audit/testdata/log"), self)
	faulttest.Must(t, err)
	defer h.Close()
	// The week counts by the file's time, and so is moved to when the events are past the default age.
	upgrade := time.Now().AddDate(2, 0, 0)
	faulttest.Must(t, h.Tend(t.Context(), ledger.Settings{}.Retention(), time.Now()))
	faulttest.Must(t, os.Chtimes(h.dir.File(inheritedFile), upgrade, upgrade))
	for _, after := range []time.Duration{grace - time.Hour, grace} {
		if faulttest.Must(t, h.Tend(t.Context(), ledger.Settings{}.Retention(), upgrade.Add(after))); h.dir.Has(0) != (after < grace) {
			t.Errorf("after %s, the log has %q", after, disktest.Paths(t, string(h.dir)))
		}
	}
}

package evidence

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/trail"
	"example.com/orthant/pki"
)

// frozenExport is of two peers, a gateway and the CA, after retention and a rotation of the root.
// Its certificates lasted a minute. Every release must verify it as it is.
const frozenExport = "testdata/export-1"

func open(t testing.TB, dir string) (*Trail, error) {
	root, err := pki.ReadTrust("testdata/root.crt")
	faulttest.Must(t, err)
	return Open(dir, root, time.Time{})
}

func frozen(t testing.TB) *Trail {
	export, err := open(t, frozenExport)
	faulttest.Must(t, err)
	return export
}

func TestAFrozenExportVerifiesAfterItsCertificatesHaveExpired(t *testing.T) {
	export, events := frozen(t), 0
	verdicts := export.Verify(t.Context(), func(audit.Event) { events++ })
	if faulttest.Must(t, Outcome(verdicts)); len(verdicts) != 4 || events != 21 || verdicts[0].First != 17 || verdicts[0].Witnessed != 7 {
		t.Errorf("%d events, and the verdicts %+v", events, verdicts)
	}
	if expires := export.logs[0].keeper.Expires; expires.After(export.Taken.Add(time.Minute)) {
		t.Errorf("the certificate lasts until %s", expires)
	}
}

func TestALogThatHidesFromItsWitnessesIsNotVouchedFor(t *testing.T) {
	export := frozen(t)
	export.logs[0].dossiers, export.logs = nil, export.logs[:1]
	faulttest.Must(t, Outcome(export.Verify(t.Context(), nil)))
	for _, shift := range []time.Duration{longestUnwitnessed, -3 * longestUnwitnessed} { // the latter, for events that are dated ahead
		export.Taken = export.Taken.Add(shift)
		faulttest.Want(t, Outcome(export.Verify(t.Context(), nil)), fault.Unavailable, "no peer has witnessed")
	}
	export.Peers = 1
	faulttest.Must(t, Outcome(export.Verify(t.Context(), nil)))
}

func TestARemovalThatNoWitnessCanDateIsNotVouchedFor(t *testing.T) {
	export := frozen(t)
	l := export.logs[0]
	l.dossiers[0].Sightings = slices.DeleteFunc(l.dossiers[0].Sightings, func(s checkpoint.Cosigned) bool { return s.Size <= l.Segments[0] })
	export.logs, export.Retention.Age = export.logs[:1], time.Hour
	faulttest.Want(t, Outcome(export.Verify(t.Context(), nil)), fault.Unavailable, "no witness can say how old")
}

func TestABackdatedBreakDoesNotHideALogThatHasGone(t *testing.T) {
	export := frozen(t)
	d := export.logs[0].dossiers[0].Dossier
	d.Sightings = append(d.Sightings, checkpoint.Cosigned{})
	if gone := departed(&trail.Survey{Dossiers: []trail.Dossier{d}}, export.Taken.Add(-time.Hour)); len(gone) != 1 {
		t.Errorf("%d logs have gone", len(gone))
	}
}

func TestABadProofBlamesNoEventAndHidesNone(t *testing.T) {
	dir := disktest.Copy(t, frozenExport)
	verdict := func() audit.Verdict {
		export, err := open(t, dir)
		faulttest.Must(t, err)
		return export.Verify(t.Context(), nil)[0]
	}
	disktest.Write(t, "{", dir, "p1", "witness-p2.json")
	if v := verdict(); v.Status != audit.Failed || v.FirstBad != nil {
		t.Errorf("the verdict is %+v", v)
	}
	faulttest.Must(t, os.Remove(logdir.Dir(filepath.Join(dir, "p1")).Lines(19)))
	if v := verdict(); v.FirstBad == nil || *v.FirstBad != 19 || *v.FirstBadAtMost != 19 {
		t.Errorf("the verdict is %+v", v)
	}
}

// Whatever one file holds, an export verifies only with the events that it had.
func FuzzExport(f *testing.F) {
	trailOf := func(t testing.TB, export *Trail) (events []audit.Event, _ error) {
		err := Outcome(export.Verify(t.Context(), func(e audit.Event) { events = append(events, e) }))
		return events, err
	}
	genuine, _ := trailOf(f, frozen(f))
	paths := slices.DeleteFunc(disktest.Paths(f, frozenExport), func(path string) bool {
		return !strings.HasPrefix(path, "p1/") && !strings.HasPrefix(path, manifestFile)
	})
	for i, path := range paths {
		f.Add(uint(i), []byte(disktest.Read(f, frozenExport, path))[1:])
	}
	dir := disktest.Copy(f, frozenExport)
	f.Fuzz(func(t *testing.T, file uint, data []byte) {
		path := paths[file%uint(len(paths))]
		disktest.Write(t, data, dir, path)
		defer disktest.Write(t, disktest.Read(t, frozenExport, path), dir, path)
		export, err := open(t, dir)
		if err != nil {
			faulttest.Want(t, err, fault.Unverified, "")
		} else if events, err := trailOf(t, export); err == nil && !slices.Equal(events, genuine) {
			t.Fatalf("%s passes with %+v", path, events)
		}
	})
}

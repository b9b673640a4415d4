package witness

import (
	"bytes"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func TestThinningKeepsBreaksAndAFewSightingsOfEveryAge(t *testing.T) {
	const sightings, step = 200_000, 5_000_000
	var kept []*wire.Sighting
	for i := range int64(sightings) {
		kept = thin(append(kept, &wire.Sighting{SeenMicros: i * step, Last: i == 1234}))
	}
	if len(kept) > 40 || kept[0].GetSeenMicros() != 0 || !slices.ContainsFunc(kept, (*wire.Sighting).GetLast) {
		t.Fatalf("kept %v", kept)
	}
	for i := 1; i < len(kept); i++ {
		if gap, age := kept[i].GetSeenMicros()-kept[i-1].GetSeenMicros(), sightings*step-kept[i].GetSeenMicros(); gap > age {
			t.Errorf("a gap of %d at the age %d", gap, age)
		}
	}
	for i := range int64(1000) { // under a clock that jumps about
		kept = thin(append(kept, &wire.Sighting{SeenMicros: i * i % 997 * -step}))
	}
	if len(kept) > MaxSightings {
		t.Errorf("kept %d", len(kept))
	}
}

func TestFurtherBreaksCannotPushOutTheFirst(t *testing.T) {
	const breakAge = time.Hour
	ca := pkitest.New(t)
	p1, self, began := ca.Issue("p1", pki.Peer), ca.Issue("p2", pki.Peer), time.Now()
	d := &dossier{Dossier: &wire.Dossier{}, of: &keeper{Party: checkpoint.PartyOf(p1)}}
	rewrite := func(size uint64, now time.Time) error {
		signed, err := checkpoint.Sign(p1, checkpoint.Checkpoint{Size: size})
		faulttest.Must(t, errors.Join(err, d.add(signed, self, now)))
		return d.end(now, breakAge)
	}
	for i := range uint64(maxBreaks) {
		faulttest.Must(t, rewrite(100+i, began))
	}
	first := bytes.Clone(d.GetSightings()[0].GetCheckpoint())
	faulttest.Want(t, rewrite(1, began.Add(breakAge/2)), fault.Denied, "broken off")
	if seen, err := d.of.OpenCosigned(d.GetSightings()[0].GetCheckpoint(), checkpoint.PartyOf(self)); err != nil || seen.Size != 100 {
		t.Errorf("the first is %+v: %v", seen, err)
	}
	if faulttest.Must(t, d.end(began.Add(2*breakAge), breakAge)); bytes.Equal(d.GetSightings()[0].GetCheckpoint(), first) {
		t.Error("a break has stayed past its age")
	}
}

// The fuzzer has no private key, so only the genuine sighting may open, with its own time.
func FuzzCosigned(f *testing.F) {
	const dir = "../../audit/testdata/"
	owner, err := pki.LoadIssued(dir+"p1", "")
	faulttest.Must(f, err)
	self, err := pki.LoadIssued("../node/testdata/format-1/p1", "")
	faulttest.Must(f, err)
	log, witness := checkpoint.PartyOf(owner), checkpoint.PartyOf(self)
	signed, err := log.Cosign([]byte(disktest.Read(f, dir, "log", "checkpoint")), self, time.Unix(1e9, 0))
	faulttest.Must(f, err)
	genuine, err := log.OpenCosigned(signed, witness)
	if _, errOwn := log.OpenCosigned(signed, log); err != nil || errOwn == nil || genuine.Seen.Unix() != 1e9 {
		f.Fatalf("%+v: %v", genuine, err)
	}
	f.Add(signed)
	f.Fuzz(func(t *testing.T, signed []byte) {
		if got, err := log.OpenCosigned(signed, witness); err == nil && got != genuine {
			t.Fatalf("accepted %+v", got)
		}
	})
}

// frozenPeer has a peer's packed log, after retention, and what it has witnessed.
const frozenPeer = "testdata/format-2"

func TestFrozenDossiersAndPackedSegmentsOpen(t *testing.T) {
	dir := disktest.Copy(t, frozenPeer)
	self, err := pki.LoadIssued(dir, "")
	faulttest.Must(t, err)
	log, err := audit.Open(filepath.Join(dir, "audit"), self)
	faulttest.Must(t, err)
	defer log.Close()
	if page, err := log.Query(t.Context(), audit.Filter{}, 0, 1<<20); err != nil || len(page.Lines) != 2 || page.Next != 19 {
		t.Errorf("the first page is %q: %v", page.Lines, err)
	}

	w := &Witness{View: cluster.New(cluster.Config{Self: self}), Dir: filepath.Join(dir, "witnessed"), Audit: log, Log: slog.New(slog.DiscardHandler)}
	disktest.Write(t, "damaged", w.path("gateway+other+0000000000000000"))
	page, err := w.Dossiers(t.Context(), &wire.DossiersRequest{After: "a"})
	if faulttest.Must(t, err); len(page.GetDossiers()) != 3 || !slices.Contains(disktest.Paths(t, w.Dir), "gateway+other+0000000000000000.dossier.damaged") {
		t.Errorf("it shows %d dossiers, of %q", len(page.GetDossiers()), disktest.Paths(t, w.Dir))
	}
}

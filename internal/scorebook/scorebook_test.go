package scorebook

import (
	"encoding/json"
	"errors"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

func bookAt(path string) Book {
	return Book{Table: reputation.New(reputation.Config{}), Path: path, OffendersOnly: true}
}

func TestTheFrozenFormatLoadsWhole(t *testing.T) {
	book := bookAt("testdata/format-1.json")
	faulttest.Must(t, book.Load())
	text, err := json.Marshal(contents{version, book.Table.Records(time.Date(2026, 12, 24, 12, 0, 0, 0, time.UTC))})
	if want := disktest.Read(t, book.Path); err != nil || string(text)+"\n" != want {
		t.Errorf("got %s, %v; want %s", text, err, want)
	}
}

func TestProcessesThatShareAFileLoseNoBlock(t *testing.T) {
	path := filepath.Join(t.TempDir(), "scores")
	offenders := []pki.Name{"p1", "p2", "p3", "p4"}
	var processes errgroup.Group
	for _, name := range offenders {
		processes.Go(func() error {
			book := bookAt(path)
			book.Table.Clean("honest", time.Now())
			for range 3 {
				book.Table.Report(name, reputation.Forgery, "seen", time.Now())
			}
			return book.Save()
		})
	}
	faulttest.Must(t, processes.Wait())
	later := bookAt(path)
	faulttest.Must(t, later.Load())
	if tiers := later.Table.Review(time.Now()); len(tiers) != 1 || tiers[reputation.Blocked] != len(offenders) {
		t.Errorf("the tiers have %v", tiers)
	}
}

func TestWithNoOffenderNothingIsWritten(t *testing.T) {
	dir := t.TempDir()
	defer disktest.Unchanged(t, dir)()
	book := bookAt(filepath.Join(dir, "scores"))
	book.Table.Clean("p1", time.Now())
	faulttest.Must(t, errors.Join(book.Load(), book.Save()))
}

func TestADamagedFileIsReplacedAndANewerOneIsNot(t *testing.T) {
	book := bookAt(disktest.Write(t, `{"version":1,"records":[{"na`, t.TempDir(), "scores"))
	if err := book.Load(); !errors.Is(err, ErrDamaged) {
		t.Fatalf("got %v", err)
	}
	book.Table.Report("p1", reputation.Forgery, "seen", time.Now())
	faulttest.Must(t, errors.Join(book.Save(), book.Load()))

	const newer = `{"version":2,"records":"elsewhere"}`
	disktest.Write(t, newer, book.Path)
	if err := book.Save(); err == nil || errors.Is(err, ErrDamaged) || disktest.Read(t, book.Path) != newer {
		t.Errorf("got %v", err)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(disktest.Read(f, "testdata/format-1.json"))
	f.Add(`{"version":1,"records":[{"name":"a","score":0,"blocks":9999,"period_end":"9999-01-01T00:00:00Z"}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		book := bookAt(disktest.Write(t, text, t.TempDir(), "scores"))
		failed := book.Load() != nil
		for _, r := range book.Table.Records(time.Now()) {
			book.Table.Report(r.Name, reputation.Forgery, "seen", time.Now())
			if score := book.Table.Score(r.Name, time.Now().Add(time.Minute)); failed || !(score >= 0 && score <= 1) {
				t.Errorf("%s is at %v, and the load failed: %t", r.Name, score, failed)
			}
		}
	})
}

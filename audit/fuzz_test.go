package audit

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/logdir"
)

func FuzzParseEvent(f *testing.F) {
	f.Add([]byte(soundLine))
	for line := range strings.Lines(disktest.Read(f, logdir.Dir(frozenLog).Lines(3))) {
		f.Add([]byte(strings.TrimSpace(line)))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		var scanned, decoded Event
		if utf8.Valid(line) && scanLine(line, &scanned) {
			err := json.Unmarshal(line, &decoded)
			if scanned.Time, decoded.Time = scanned.Time.UTC(), decoded.Time.UTC(); err != nil || scanned != decoded {
				t.Fatalf("scanned %+v, decoded %+v: %v", scanned, decoded, err)
			}
		}
		e, err := ParseEvent(line)
		if err != nil {
			return
		}
		e = e.clipped()
		stored, err := e.MarshalJSON()
		faulttest.Must(t, err)
		again, err := ParseEvent(stored)
		seq, _ := logdir.SeqOf(stored)
		if err != nil || again != e || seq != e.Seq || !logdir.TimeOf(stored).Equal(e.Time) || bytes.ContainsFunc(stored, isControl) {
			t.Fatalf("%+v is stored as %q: %v", e, stored, err)
		}
	})
}

// A query compares bytes, and no text in an event may mislead it.
func FuzzFilter(f *testing.F) {
	f.Add("alice/a", `,"key":"alice/b"`, "alice/b")
	f.Add(`alice/a\`, `\`, "alice/a")
	f.Fuzz(func(t *testing.T, key, reason, wanted string) {
		e := Event{Action: reason, Key: string([]rune(key)), Reason: reason, Version: reason}
		filter := Filter{Key: string([]rune(wanted))}
		stored, err := e.MarshalJSON()
		if err != nil || filter.pattern().match(stored) != filter.Match(e) || !(Filter{Key: key}).pattern().match(stored) {
			t.Fatalf("%q misleads a query for %q", stored, wanted)
		}
	})
}

// The fuzzer has no private key, so only the genuine checkpoint may open.
func FuzzCheckpoint(f *testing.F) {
	n, signed := checkpoint.PartyOf(frozenSigner(f)), []byte(disktest.Read(f, frozenLog, logdir.CheckpointFile))
	genuine, err := n.Open(signed)
	faulttest.Must(f, err)
	f.Add(signed)
	f.Fuzz(func(t *testing.T, signed []byte) {
		if c, err := n.Open(signed); err == nil && c != genuine {
			t.Fatalf("accepted %+v", c)
		}
	})
}

// Whatever two segments hold, a log opens only on its signed events, and a query
// ends in an answer or in a report of damage.
func FuzzSegments(f *testing.F) {
	signer, frozen := frozenSigner(f), logdir.Dir(frozenLog)
	old, live := disktest.Read(f, frozen.Lines(0)), disktest.Read(f, frozen.Lines(3))
	f.Add(old, live)
	f.Add(strings.Repeat(old, 20), live+line("p1", 5, frozenAt.AddDate(0, 0, 1))+"{")
	f.Fuzz(func(t *testing.T, first, second string) {
		dir := logdir.Dir(disktest.Copy(t, frozenLog))
		disktest.Write(t, first, dir.Lines(0))
		disktest.Write(t, second, dir.Lines(3))
		log, err := Open(string(dir), signer)
		if (err == nil) != strings.HasPrefix(second, live) {
			t.Fatalf("Open: %v", err)
		}
		if err != nil {
			return
		}
		defer log.Close()
		for from := range uint64(6) {
			page, err := log.Query(t.Context(), Filter{Since: frozenAt}, from, 1)
			if err != nil && !errors.Is(err, fault.Unverified) || err == nil && page.Next <= from && page.Next < page.End {
				t.Fatalf("from %d: %+v, %v", from, page, err)
			}
		}
	})
}

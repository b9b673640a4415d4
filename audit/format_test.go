package audit

import (
	"maps"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/pki"
)

var (
	frozenAt  = time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC)
	frozenLog = filepath.Join("testdata", "log")
)

func frozenSigner(t testing.TB) *moodySigner {
	credential, err := pki.Load(filepath.Join("testdata", "p1"), "", frozenAt)
	faulttest.Must(t, err)
	return &moodySigner{Credential: credential}
}

// writeFrozenEvents repeats what made testdata/log. Ed25519 signs alike every time.
func writeFrozenEvents(t *testing.T) (dir string) {
	dir = t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(frozenAt))
		n := (&node{t: t, dir: logdir.Dir(dir), signer: frozenSigner(t), segmentSize: smallSegment}).open()
		n.commit(reads(0, 3)...)
		pass(time.Second)
		n.commit(Event{
			Action: "write", Subject: "bob", Key: "alice/\"é\\\n\x7f\u202e\xff<&>", Outcome: Deny, Reason: "no rule allows it",
			Remote: "127.0.0.1:4000", Call: "00c0ffee00c0ffee", Writer: "alice", Version: "7-0123456789abcdef",
		})
		n.Stranger(netip.MustParseAddrPort("[::1]:5000"), nil)
		n.close()
	})
	return dir
}

func TestFrozenLogOpensAndGrows(t *testing.T) {
	n := (&node{t: t, dir: logdir.Dir(disktest.Copy(t, frozenLog)), signer: frozenSigner(t), segmentSize: logdir.SegmentSize}).open()
	n.commit(read(5))
	n.wantTrail("0 1 2 write handshake 5")
	n.close().wantSigned()
}

func TestSameEventsMakeTheFrozenBytes(t *testing.T) {
	got, want := disktest.Snapshot(t, writeFrozenEvents(t)), disktest.Snapshot(t, frozenLog)
	delete(got, lockFile)
	if !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

const soundLine = `{"time":"2026-01-02T04:04:05+01:00","node":"p1","seq":0,"action":"read","outcome":"allow","later":[1]}`

func TestParseEventIgnoresUnknownFields(t *testing.T) {
	got, err := ParseEvent([]byte(soundLine))
	if want := (Event{Time: frozenAt.Truncate(time.Second), Node: "p1", Action: "read", Outcome: Allow}); got != want || err != nil {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestParseEventNamesWhatIsWrongWithoutQuotingIt(t *testing.T) {
	for _, test := range []struct{ old, with, cause string }{
		{"read", strings.Repeat("r", logdir.MaxLine), "size limit"},
		{"read", "\xff", "UTF-8"},
		{",", ",\n", "one line"},
		{"}", "}{}", "JSON object"},
		{`"seq":0`, `"seq":-1`, "right types"},
		{"2026-01", "secret", "right types"},
		{"2026", "1969", "no valid time"},
		{`"time"`, `"when"`, "no valid time"},
		{"p1", "secret!", "no valid node"},
		{`"seq"`, `"number"`, "no valid seq"},
		{"read", "", "no action"},
		{"allow", "secret", "outcome"},
	} {
		_, err := ParseEvent([]byte(strings.Replace(soundLine, test.old, test.with, 1)))
		faulttest.Want(t, err, fault.Invalid, test.cause)
		if strings.Contains(err.Error(), "secret") {
			t.Error(err)
		}
	}
}

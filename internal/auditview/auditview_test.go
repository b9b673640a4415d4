package auditview_test

import (
	"encoding/csv"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/auditview"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

var formats = []string{"table", "jsonl", "csv", "ocsf"}

func read(key string) audit.Event {
	return audit.Event{
		Time: time.Date(2026, 1, 2, 3, 4, 5, 678_900_000, time.UTC), Node: "p1", Seq: 7,
		Action: "read", Subject: "bob", Key: key, Outcome: audit.Allow, Reason: "reader", Remote: "127.0.0.1:4000",
		Call: "c0ffee", Writer: "alice", Version: "3-ab",
	}
}

func entryOf(e audit.Event) audit.Entry {
	if e.Call == "" {
		return audit.Entry{Event: e, Nodes: []pki.Name{e.Node}, Events: 1}
	}
	return audit.Entry{Event: e, Nodes: []pki.Name{e.Node, "p3"}, Events: 2}
}

func show(t *testing.T, format string, events ...audit.Event) string {
	t.Helper()
	var out strings.Builder
	w, err := auditview.New(&out, format)
	faulttest.Must(t, err)
	for _, e := range events {
		faulttest.Must(t, w.Write(entryOf(e)))
	}
	faulttest.Must(t, w.Flush())
	return out.String()
}

func TestFormats(t *testing.T) {
	refusals := audit.Event{Time: read("").Time, Node: "p2", Action: "handshake", Outcome: audit.Deny, Reason: "late, again", Count: 3}
	for format, want := range map[string]string{
		"table": `
TIME                      NODES  ACTION     SUBJECT  KEY      OUTCOME  CALL    REMOTE          REASON
2026-01-02T03:04:05.678Z  p1,p3  read       bob      alice/é  allow    c0ffee  127.0.0.1:4000  reader
2026-01-02T03:04:05.678Z  p2     handshake  -        -        deny     -       -               (3 refused) late, again
`,
		"jsonl": `
{"time":"2026-01-02T03:04:05.678900000Z","node":"p1","seq":7,"action":"read","subject":"bob","key":"alice/é","outcome":"allow","reason":"reader","remote":"127.0.0.1:4000","call":"c0ffee","writer":"alice","version":"3-ab","nodes":["p1","p3"],"events":2}
{"time":"2026-01-02T03:04:05.678900000Z","node":"p2","seq":0,"action":"handshake","subject":"","key":"","outcome":"deny","reason":"late, again","remote":"","count":3,"nodes":["p2"],"events":1}
`,
		"csv": `
time,node,seq,action,subject,key,outcome,reason,remote,call,writer,version,count,gateway,nodes,events
2026-01-02T03:04:05.678900000Z,p1,7,read,bob,alice/é,allow,reader,127.0.0.1:4000,c0ffee,alice,3-ab,,,"p1,p3",2
2026-01-02T03:04:05.678900000Z,p2,0,handshake,,,deny,"late, again",,,,,3,,p2,1
`,
	} {
		if got := show(t, format, read("alice/é"), refusals); got != want[1:] {
			t.Errorf("%s:\n%s\nwant:%s", format, got, want)
		}
	}
}

func TestUnknownFormatNamesTheChoices(t *testing.T) {
	_, err := auditview.New(io.Discard, "xml")
	faulttest.Want(t, err, fault.Invalid, "table, jsonl, csv and ocsf")
}

func TestNoEventsGiveOnlyAHeader(t *testing.T) {
	for format, lines := range map[string]int{"table": 1, "jsonl": 0, "csv": 1} {
		if got := show(t, format); strings.Count(got, "\n") != lines {
			t.Errorf("%s: %q", format, got)
		}
	}
}

func TestLongAnswerStreamsUnderOneHeader(t *testing.T) {
	const events, mostHeldBack = 2000, 400
	for _, format := range formats {
		var out strings.Builder
		w, err := auditview.New(&out, format)
		faulttest.Must(t, err)
		for range events {
			faulttest.Must(t, w.Write(entryOf(read("alice/a"))))
		}
		if shown := strings.Count(out.String(), "alice/a"); shown < events-mostHeldBack {
			t.Errorf("%s: only %d events are out before Flush", format, shown)
		}
		faulttest.Must(t, errors.Join(w.Flush(), w.Flush()))
		header := show(t, format)
		if got, want := strings.Count(out.String(), "\n"), events+strings.Count(header, "\n"); got != want {
			t.Errorf("%s: %d lines, want %d", format, got, want)
		}
	}
}

func TestLongKeyIsShownWholeAndShiftsOnlyItsRow(t *testing.T) {
	long := "alice/" + strings.Repeat("k", 500)
	got := show(t, "table", read("alice/a"), read(long))
	if !strings.HasPrefix(got, show(t, "table", read("alice/a"))) || !strings.Contains(got, long) {
		t.Error(got)
	}
}

func TestFormulasStayTextInASpreadsheet(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1":         "'=1+1",
		"+1":           "'+1",
		"-bob/a":       "'-bob/a",
		"@SUM(A1)":     "'@SUM(A1)",
		" =1":          "' =1", //nolint:gocritic // spreadsheets skip the space
		"＝1":           "'＝1",
		"\t=1":         `\t=1`,
		"\r=1":         `\r=1`,
		"alice/a;=1":   "alice/a;'=1",
		`alice/a;"=1"`: `alice/a;'"=1"`,
		"alice/a=b-c":  "alice/a=b-c",
	} {
		rows, err := csv.NewReader(strings.NewReader(show(t, "csv", read(text)))).ReadAll()
		faulttest.Must(t, err)
		if got := rows[1][5]; got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}

func TestFailedOutputIsReported(t *testing.T) {
	for _, format := range formats {
		reader, pipe := io.Pipe()
		faulttest.Must(t, reader.Close())
		w, err := auditview.New(pipe, format)
		faulttest.Must(t, err)
		if err := errors.Join(w.Write(entryOf(read("alice/a"))), w.Flush()); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("%s: %v", format, err)
		}
	}
}

func FuzzTextStaysOnItsLine(f *testing.F) {
	for _, text := range []string{"a\nb", "\x1b[2J", "\u202egnp.exe", "\u200b\U000e0041", "\xff\x9b", `","`, "<&>"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		e := read(text)
		e.Action, e.Reason, e.Remote, e.Call, e.Version = "x"+text, text, text, text, text
		for _, format := range formats {
			got := show(t, format, e)
			if strings.Count(got, "\n") != 1+strings.Count(show(t, format), "\n") {
				t.Fatalf("%s: not one line: %q", format, got)
			}
			if joined := strings.ReplaceAll(got, "\n", ""); cli.Printable(joined) != joined {
				t.Fatalf("%s: a terminal would act on %q", format, got)
			}
		}
		if line := strings.TrimSuffix(show(t, "jsonl", read(text)), "\n"); len(text) < 1024 {
			back, err := audit.ParseEvent([]byte(line))
			if want := read(string([]rune(text))); err != nil || back != want {
				t.Fatalf("%s reads back as %+v, %v", line, back, err)
			}
		}
	})
}

package audit

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

// crashed has the events 0 to 2, of which only the first is under the checkpoint.
func (n *node) crashed() *node {
	n.commit(read(0))
	pass(time.Millisecond)
	n.commit(read(1), read(2))
	return n.copy()
}

func (n *node) wantRefused(signer Signer, kind fault.Kind, cause string) {
	n.t.Helper()
	defer disktest.Unchanged(n.t, string(n.dir))()
	log, err := Open(string(n.dir), signer)
	if err == nil {
		_ = log.Close()
	}
	faulttest.Want(n.t, err, kind, cause)
}

func (n *node) remove(paths ...string) {
	for _, path := range paths {
		faulttest.Must(n.t, os.Remove(path))
	}
}

func line(node pki.Name, seq uint64, at time.Time) string {
	e := read(99)
	e.Node, e.Seq, e.Time = node, seq, at
	text, _ := e.MarshalJSON()
	return string(text) + "\n"
}

func TestCrashKeepsCommittedEventsAndLeavesAGap(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		after := n.crashed()
		draft := disktest.Write(t, "half a checkpoint", after.dir.File(".draft-1"))
		after.open().commit(read(3))
		after.wantGap("the log was not closed")
		after.wantGap("events 1 to 2 were found outside the last checkpoint")
		after.close().wantSigned()
		after.open().wantTrail("0 1 2 gap 3")
		if _, err := os.Stat(draft); err == nil {
			t.Error("the draft is still there")
		}
	})
}

func TestCrashOfAnIdleLogLeavesAGapToo(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(_ *testing.T, n *node) {
		n.copy().open().wantGap("the log was not closed")
	})
}

func TestTornTailIsDropped(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		crashed, next := n.crashed(), line("p1", 3, time.Now())
		for _, tail := range []string{"{", next[:60], next[:len(next)-1], next[:60] + strings.Repeat("\x00", 2*logdir.MaxLine)} {
			after := crashed.copy()
			after.edit(after.dir.Lines(0), adding(tail))
			after.open().wantTrail("0 1 2 gap")
			after.wantGap("were dropped")
			after.close().wantSigned()
			if _, err := os.Stat(after.dir.Aside(3)); err == nil {
				t.Errorf("%.80q was kept as evidence", tail)
			}
		}
	})
}

func TestTailThatIsNotTheLogsOwnIsSetAside(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		crashed, now := n.crashed(), time.Now()
		for name, tail := range map[string]string{
			"a hole":          "\x00\x00\x00" + line("p1", 3, now),
			"a skipped seq":   line("p1", 4, now),
			"a repeated seq":  line("p1", 2, now),
			"another node":    line("p2", 3, now),
			"an earlier time": line("p1", 3, now.Add(-1)),
			"other spelling":  " " + line("p1", 3, now),
			"not an event":    "hello\n" + line("p1", 3, now),
		} {
			after := crashed.copy()
			after.edit(after.dir.Lines(0), adding(tail))
			after.open().wantTrail("0 1 2 gap")
			if got := disktest.Read(t, after.dir.Aside(3)); got != tail {
				t.Errorf("%s: kept %q", name, got)
			}
		}
	})
}

func TestEventAddedToAClosedLogIsPointedOut(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(_ *testing.T, n *node) {
		n.commit(read(0))
		n.close().edit(n.dir.Lines(0), adding(line("p1", 1, time.Now())))
		n.open().wantGap("events 1 to 1 were found outside the last checkpoint")
	})
}

func TestOlderCheckpointDoesNotHideAnEdit(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(_ *testing.T, n *node) {
		forged := n.crashed()
		forged.remove(forged.dir.File(runningFile))
		forged.edit(forged.dir.Lines(0), replacing("alice/2", "alice/7"))
		forged.open().wantGap("events 1 to 2 were found outside the last checkpoint")
	})
}

func TestCrashInARotationLosesNothing(t *testing.T) {
	withLog(t, smallSegment, func(t *testing.T, n *node) {
		n.commit(reads(0, 3)...)
		pass(time.Second)
		before := n.copy()
		n.commit(read(3))
		peaks := disktest.Read(t, n.close().dir.Hashes(3))[:64]

		onlyHashes, emptySegment := before.copy(), before.copy()
		disktest.Write(t, peaks, onlyHashes.dir.Hashes(3))
		disktest.Write(t, peaks, emptySegment.dir.Hashes(3))
		disktest.Write(t, "", emptySegment.dir.Lines(3))
		for _, after := range []*node{before, onlyHashes, emptySegment} {
			after.open().wantTrail("0 1 2 gap")
			after.close().wantSigned()
		}
	})
}

func TestCrashBeforeTheFirstSegmentIsANewLog(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(_ *testing.T, n *node) {
		n.close().remove(n.dir.Lines(0), n.dir.Hashes(0))
		n.open().wantTrail("")
	})
}

func TestTamperedLogIsRefusedAndLeftAsItWas(t *testing.T) {
	withLog(t, smallSegment, func(t *testing.T, n *node) {
		n.commit(read(0))
		early := disktest.Read(t, n.close().dir.File(logdir.CheckpointFile))
		n.open().commit(reads(1, 6)...)
		n.close()
		lines := func(change func([]string) []string) func(*node) {
			return func(n *node) {
				n.edit(n.dir.Lines(3), func(text string) string { return strings.Join(change(slices.Collect(strings.Lines(text))), "") })
			}
		}
		for _, test := range []struct {
			tamper func(*node)
			cause  string
		}{
			{func(n *node) { n.edit(n.dir.Lines(3), replacing("bob", "eve")) }, "differ from the checkpoint"},
			{lines(func(l []string) []string { return []string{l[1], l[0], l[2]} }), "differ from the checkpoint"},
			{lines(func(l []string) []string { return slices.Insert(l, 1, l[0]) }), "differ from the checkpoint"},
			{lines(func(l []string) []string { return l[:2] }), "it has 5 events, and its checkpoint covers 6"},
			{lines(func(l []string) []string { return append(l[:2], strings.TrimSpace(l[2])) }), "it has 5 events"},
			{func(n *node) { n.remove(n.dir.Lines(3)) }, "it has 3 events"},
			{func(n *node) { n.remove(n.dir.Lines(0), n.dir.Lines(3)) }, "it has no events"},
			{func(n *node) { n.remove(n.dir.Hashes(3)) }, "hashes is missing"},
			{func(n *node) { disktest.Write(t, "short", n.dir.Hashes(3)) }, "cannot read"},
			{func(n *node) { disktest.Write(t, make([]byte, 64), n.dir.Hashes(3)) }, "differ from the checkpoint"},
			{func(n *node) { n.remove(n.dir.File(logdir.CheckpointFile)) }, "checkpoint is missing"},
			{func(n *node) { n.edit(n.dir.File(logdir.CheckpointFile), replacing("\n6\n", "\n5\n")) }, "checkpoint is damaged"},
			{func(n *node) { disktest.Write(t, early, n.dir.File(logdir.CheckpointFile)) }, "older than the segment"},
		} {
			tampered := n.copy()
			test.tamper(tampered)
			tampered.wantRefused(n.signer, fault.Unverified, test.cause)
		}
	})
}

func TestLogOpensOnlyForItsOwnNodeAndFormat(t *testing.T) {
	ca := pkitest.New(t)
	own := ca.Issue("p1", pki.Peer)
	n := (&node{t: t, dir: logdir.Dir(t.TempDir()), signer: &moodySigner{Credential: own}, segmentSize: logdir.SegmentSize}).open().close()
	for _, other := range []Signer{ca.Issue("p2", pki.Peer), ca.Issue("p1", pki.Peer), pkitest.New(t).Issue("p1", pki.Peer)} {
		n.wantRefused(other, fault.Unverified, "was not signed by")
	}
	format := n.dir.File("FORMAT")
	disktest.Write(t, "orthant-audit 3\n", format)
	n.wantRefused(own, fault.Invalid, "newer format")
	disktest.Write(t, "orthant-data 1\n", format)
	n.wantRefused(own, fault.Invalid, "not an orthant-audit directory")
	n.remove(format)
	n.wantRefused(own, fault.Invalid, "no FORMAT file")
}

package audit

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

func TestLogThatCannotWriteSaysWhyAndResumes(t *testing.T) {
	withLog(t, smallSegment, func(t *testing.T, n *node) {
		n.commit(reads(0, 3)...)
		pass(time.Second)
		n.signer.set(func() error { return fmt.Errorf("write: %w", syscall.ENOSPC) })
		faulttest.Want(t, n.Commit(t.Context(), read(3)), fault.Unavailable, "cannot write: write: no space")
		pass(5 * time.Second)
		_, errQuery := n.Query(t.Context(), Filter{}, 0, 1<<20)
		for _, err := range []error{n.Err(), n.Append(read(4)), n.Commit(t.Context(), read(5)), errQuery} {
			faulttest.Want(t, err, fault.Unavailable, "no space")
			if !strings.Contains(fault.Hint(err), "free some space") {
				t.Errorf("hint: %q", fault.Hint(err))
			}
		}

		n.signer.set(nil)
		pass(time.Second)
		n.commit(read(6))
		n.wantTrail("0 1 2 3 gap 6")
		if gap := n.wantGap("no space"); gap.Count != 2 {
			t.Errorf("the gap counts %d refusals", gap.Count)
		}
		n.close().wantSigned()
	})
}

func TestBacklogIsBounded(t *testing.T) {
	t.Parallel()
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		release, large, accepted := n.stall(), read(1), uint64(0)
		large.Key = strings.Repeat("k", maxKeySize)
		for ; accepted <= maxBacklog/maxKeySize && n.Append(large) == nil; accepted++ {
			faulttest.Must(t, n.Err())
		}
		faulttest.Want(t, n.Err(), fault.Unavailable, "does not keep up")
		release()
		pass(time.Second)
		faulttest.Must(t, n.Err())
		if gap := n.wantGap("does not keep up"); gap.Seq != 1+accepted {
			t.Errorf("the gap is event %d after %d were accepted", gap.Seq, accepted)
		}
	})
}

func TestLiveFileIsPutBackAndTheDamageRecorded(t *testing.T) {
	for cause, damage := range map[string]func(*node, string){
		"was deleted": func(n *node, path string) { n.remove(path) },
		"was replaced": func(n *node, path string) {
			n.remove(path)
			disktest.Write(n.t, "planted\n", path)
		},
		"was changed by another program": func(n *node, path string) { n.edit(path, adding("planted\n")) },
	} {
		withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
			n.commit(read(0))
			pass(time.Millisecond)
			damage(n, n.dir.Lines(0))
			faulttest.Want(t, n.Commit(t.Context(), read(1)), fault.Unavailable, cause)
			pass(time.Second)
			n.wantTrail("0 1 gap")
			n.wantGap(cause)
			n.close().wantSigned()
			if cause != "was deleted" && !strings.HasSuffix(disktest.Read(t, n.dir.Aside(1)), "planted\n") {
				t.Errorf("%s: the evidence is gone", cause)
			}
		})
	}
}

func TestLogThatLostEventsStaysDown(t *testing.T) {
	for cause, damage := range map[string]func(*node){
		"has lost events":         func(n *node) { disktest.Write(n.t, "", n.dir.Lines(0)) },
		"was overwritten":         func(n *node) { n.edit(n.dir.Lines(0), replacing("bob", "carol")) },
		"was deleted or replaced": func(n *node) { faulttest.Must(n.t, os.RemoveAll(string(n.dir))) },
	} {
		withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
			n.commit(read(0))
			pass(time.Millisecond)
			damage(n)
			pass(5 * time.Second)
			faulttest.Want(t, n.Append(read(1)), fault.Unavailable, cause)
			faulttest.Want(t, n.Close(), fault.Unavailable, cause)
		})
	}
}

func TestCloseMendsTheLiveFile(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		n.commit(read(0))
		pass(time.Millisecond)
		faulttest.Must(t, n.Append(read(1)))
		n.remove(n.dir.Lines(0), n.dir.Hashes(0))
		n.close().open().wantTrail("0 1 gap")
	})
}

func TestFailedWriteCountsForNothingAndCanBeRetried(t *testing.T) {
	dir := logdir.Dir(t.TempDir())
	s, _, err := openStore(dir, pkitest.New(t).Issue("p1", pki.Peer), logdir.SegmentSize)
	faulttest.Must(t, err)
	defer s.close()
	readOnly, err := os.Open(dir.Lines(0))
	faulttest.Must(t, err)
	faulttest.Must(t, s.live.file.Close())
	s.live.file = readOnly

	text := line("p1", 0, time.Now())
	if written, err := s.write([]byte(text)); written != 0 || err == nil || s.extent().end != 0 {
		t.Fatalf("wrote %d bytes: %v", written, err)
	}
	faulttest.Must(t, s.live.attach())
	if written, err := s.write([]byte(text)); written != len(text) || err != nil || disktest.Read(t, dir.Lines(0)) != text {
		t.Fatalf("wrote %d bytes: %v", written, err)
	}
}

package audit

import (
	"context"
	"math/bits"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

func TestLogSetsTimeNodeAndSeq(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		want := Event{
			Time: time.Now().AddDate(1, 0, 0), Node: "p9", Seq: 9, Action: "repair", Subject: "bob", Key: "alice/a", Outcome: Deny,
			Reason: "no rule", Remote: "127.0.0.1:1", Call: "c0ffee", Writer: "alice", Version: "1-ab", Count: 2,
		}
		n.commit(read(0), want)
		want.Time, want.Node, want.Seq = time.Now().UTC(), "p1", 1
		if got := n.events(Filter{})[1]; got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestCommitIsOnDiskAtOnceAndAppendWithinASecond(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		n.commit(read(0), read(1))
		if got := len(n.storedLines()); got != 2 {
			t.Fatalf("%d lines after Commit", got)
		}
		faulttest.Must(t, n.Append(read(2)))
		pass(time.Second / 2)
		if got := len(n.storedLines()); got != 3 {
			t.Fatalf("%d lines half a second after Append", got)
		}
		pass(time.Second / 2)
		n.wantSigned()
	})
}

func TestCheckpointsArePacedAndAnIdleLogSignsNone(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		var signed atomic.Int32
		n.signer.set(func() error { signed.Add(1); return nil })
		for i := range 20 {
			n.commit(read(i))
		}
		pass(10 * time.Second)
		if signed.Load() != 2 {
			t.Errorf("%d checkpoints for one burst", signed.Load())
		}
	})
}

func TestWaitingCommitsShareOneRound(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		release := n.stall()
		first, err := n.accept(read(1), true)
		faulttest.Must(t, err)
		second, err := n.accept(read(2), true)
		faulttest.Must(t, err)
		release()
		faulttest.Must(t, first.wait(t.Context()))
		if first != second || len(n.storedLines()) != 3 {
			t.Errorf("the first round wrote %q", n.storedLines())
		}
	})
}

func TestConcurrentEventsAreNumberedWithoutHoles(t *testing.T) {
	t.Parallel()
	withLog(t, 8<<10, func(t *testing.T, n *node) {
		const callers, each = 16, 25
		var running sync.WaitGroup
		for caller := range callers {
			running.Go(func() {
				for _, e := range reads(caller*each, (caller+1)*each) {
					if err := n.Commit(t.Context(), e); err != nil {
						t.Error(err)
					}
					if found, err := n.query(Filter{Key: e.Key}, 0, 1<<20); len(found) != 1 || err != nil {
						t.Errorf("%s was found %d times: %v", e.Key, len(found), err)
					}
				}
			})
		}
		running.Wait()
		if events := n.events(Filter{}); len(events) != callers*each || events[len(events)-1].Seq != callers*each-1 {
			t.Errorf("%d events", len(events))
		}
		n.close().wantSigned()
	})
}

func TestAbandonedCommitStillReachesTheDisk(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		release := n.stall()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		faulttest.Want(t, n.Commit(ctx, read(1)), fault.Unavailable, "gave up")
		release()
		n.wantTrail("0 1")
	})
}

func TestIncompleteEventIsRefused(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		faulttest.Want(t, n.Append(Event{Outcome: Allow}), fault.Invalid, "no action")
		faulttest.Want(t, n.Commit(t.Context(), Event{Action: "read"}), fault.Invalid, "outcome")
		faulttest.Want(t, n.Append(Event{Action: "read", Outcome: Deny, Count: -1}), fault.Invalid, "count")
		n.wantTrail("")
	})
}

func TestOversizedFieldsAreCutAndMarked(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		longest, flood := strings.Repeat("é", maxKeySize/2), strings.Repeat("\x01", 1<<20)
		n.commit(
			Event{Action: "read", Outcome: Deny, Key: longest},
			Event{Action: "read", Outcome: Deny, Key: longest + "x"},
			Event{Action: flood, Subject: pki.Name(flood), Key: flood, Outcome: Deny, Reason: flood, Remote: flood, Call: flood, Writer: pki.Name(flood), Version: flood},
		)
		events := n.events(Filter{})
		if events[0].Key != longest || events[1].Key != longest+"…" || len(n.storedLines()[2]) > logdir.MaxLine/4 {
			t.Errorf("stored %q", n.storedLines())
		}
	})
}

func TestRotationKeepsOneTree(t *testing.T) {
	withLog(t, smallSegment, func(t *testing.T, n *node) {
		n.commit(reads(0, 8)...)
		n.close().open().commit(reads(8, 14)...)
		n.wantTrail("0 1 2 3 4 5 6 7 8 9 10 11 12 13")
		want := n.close().wantSigned()

		firsts, err := n.dir.Segments()
		if err != nil || !slices.Equal(firsts, []uint64{0, 3, 6, 9, 12}) {
			t.Fatalf("segments start at %v, %v", firsts, err)
		}
		var got []tlog.Hash
		for _, first := range firsts {
			afterPeaks := disktest.Read(t, n.dir.Hashes(first))[tlog.HashSize*bits.OnesCount64(first):]
			for hash := range slices.Chunk([]byte(afterPeaks), tlog.HashSize) {
				got = append(got, tlog.Hash(hash))
			}
		}
		if !slices.Equal(got, want) {
			t.Error("the hashes files are not tlog's stored hashes")
		}
	})
}

func TestTimeDoesNotFollowAClockThatWasSetBack(t *testing.T) {
	dir, signer := t.TempDir(), pkitest.New(t).Issue("p1", pki.Peer)
	// Each bubble's clock starts at the same moment.
	for i, late := range []time.Duration{time.Hour, 0} {
		synctest.Test(t, func(t *testing.T) {
			want := time.Now().Add(time.Hour)
			time.Sleep(late)
			n := (&node{t: t, dir: logdir.Dir(dir), signer: &moodySigner{Credential: signer}, segmentSize: logdir.SegmentSize}).open()
			n.commit(read(i))
			if got := n.events(Filter{})[i].Time; !got.Equal(want) {
				t.Errorf("event %d is of %v, want %v", i, got, want)
			}
		})
	}
}

func TestOneLogHoldsADirectoryUntilItCloses(t *testing.T) {
	dir, signer := filepath.Join(t.TempDir(), "data", "audit"), pkitest.New(t).Issue("p1", pki.Peer)
	log, err := Open(dir, signer)
	faulttest.Must(t, err)
	_, err = Open(dir, signer)
	faulttest.Want(t, err, fault.Other, "in use")

	faulttest.Must(t, log.Append(read(0)))
	faulttest.Must(t, log.Close())
	faulttest.Must(t, log.Close())
	faulttest.Want(t, log.Append(read(1)), fault.Unavailable, "closed")
	faulttest.Want(t, log.Err(), fault.Unavailable, "closed")

	log, err = Open(dir, signer)
	faulttest.Must(t, err)
	(&node{Log: log, t: t}).wantTrail("0")
	faulttest.Must(t, log.Close())
}

package audit

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

// smallSegment holds three of the events that read returns.
const smallSegment = 400

// node is a log on a real disk and on synctest's clock, so its times are exact.
type node struct {
	*Log
	t           *testing.T
	dir         logdir.Dir
	signer      *moodySigner
	segmentSize int64
}

// moodySigner is the writer's one dependency that a test can stall or fail.
type moodySigner struct {
	*pki.Credential
	mu     sync.Mutex
	before func() error
}

func (s *moodySigner) set(before func() error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.before = before
}

func (s *moodySigner) Sign(purpose pki.Purpose, message []byte) ([]byte, error) {
	s.mu.Lock()
	before := s.before
	s.mu.Unlock()
	if before != nil {
		if err := before(); err != nil {
			return nil, err
		}
	}
	return s.Credential.Sign(purpose, message)
}

func withLog(t *testing.T, segmentSize int64, test func(*testing.T, *node)) {
	synctest.Test(t, func(t *testing.T) {
		signer := &moodySigner{Credential: pkitest.New(t).Issue("p1", pki.Peer)}
		n := &node{t: t, dir: logdir.Dir(t.TempDir()), signer: signer, segmentSize: segmentSize}
		test(t, n.open())
	})
}

func (n *node) open() *node {
	n.t.Helper()
	s, gap, err := openStore(n.dir, n.signer, n.segmentSize)
	faulttest.Must(n.t, err)
	log := start(s, gap)
	n.t.Cleanup(func() { _ = log.Close() })
	n.Log = log
	return n
}

func (n *node) close() *node {
	n.t.Helper()
	faulttest.Must(n.t, n.Close())
	return n
}

// copy returns, unopened, what a crash at this moment would leave behind.
func (n *node) copy() *node {
	synctest.Wait()
	return &node{t: n.t, dir: logdir.Dir(disktest.Copy(n.t, string(n.dir))), signer: n.signer, segmentSize: n.segmentSize}
}

// stall holds up the writer in its next checkpoint, which takes one event.
func (n *node) stall() (release func()) {
	gate := make(chan struct{})
	n.signer.set(func() error { <-gate; return nil })
	n.commit(read(0))
	pass(checkpointInterval)
	release = sync.OnceFunc(func() { close(gate) })
	n.t.Cleanup(release)
	return release
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func read(i int) Event {
	return Event{Action: "read", Subject: "bob", Key: fmt.Sprint("alice/", i), Outcome: Allow}
}

func reads(from, to int) (events []Event) {
	for i := from; i < to; i++ {
		events = append(events, read(i))
	}
	return events
}

func (n *node) commit(events ...Event) {
	n.t.Helper()
	last := len(events) - 1
	for _, e := range events[:last] {
		faulttest.Must(n.t, n.Append(e))
	}
	faulttest.Must(n.t, n.Commit(n.t.Context(), events[last]))
}

// query pages through a whole answer.
func (n *node) query(f Filter, from uint64, maxBytes int) (events []Event, err error) {
	for {
		page, err := n.Query(n.t.Context(), f, from, maxBytes)
		if err != nil {
			return events, err
		}
		size := 0
		for _, line := range page.Lines {
			e, err := ParseEvent(line)
			faulttest.Must(n.t, err)
			events, size = append(events, e), size+len(line)
		}
		if size > maxBytes && len(page.Lines) > 1 || page.Next <= from && page.Next < page.End {
			n.t.Fatalf("a page from %d has %d bytes and goes on from %d", from, size, page.Next)
		}
		if from = page.Next; from >= page.End {
			return events, nil
		}
	}
}

func (n *node) events(f Filter) []Event {
	n.t.Helper()
	events, err := n.query(f, 0, 1<<20)
	faulttest.Must(n.t, err)
	return events
}

// wantTrail compares the log with a list such as "0 1 gap 2".
func (n *node) wantTrail(want string) {
	n.t.Helper()
	if got := trail(n.events(Filter{})); got != want {
		n.t.Fatalf("the log holds %q, want %q", got, want)
	}
}

func trail(events []Event) string {
	var words []string
	for _, e := range events {
		word := e.Action
		if word == "read" {
			word = strings.TrimPrefix(e.Key, "alice/")
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func (n *node) wantGap(cause string) Event {
	n.t.Helper()
	gaps := n.events(Filter{Action: gapAction})
	if len(gaps) != 1 || !strings.Contains(gaps[0].Reason, cause) {
		n.t.Fatalf("gaps: %+v, want one for %q", gaps, cause)
	}
	return gaps[0]
}

func (n *node) edit(path string, change func(string) string) {
	disktest.Write(n.t, change(disktest.Read(n.t, path)), path)
}

func replacing(old, with string) func(string) string {
	return func(text string) string { return strings.Replace(text, old, with, 1) }
}

func adding(tail string) func(string) string {
	return func(text string) string { return text + tail }
}

// storedLines reads the segments as an outsider would.
func (n *node) storedLines() (lines []string) {
	for _, name := range disktest.Paths(n.t, string(n.dir)) {
		if strings.HasSuffix(name, logdir.LinesSuffix) {
			for line := range strings.Lines(disktest.Read(n.t, n.dir.File(name))) {
				lines = append(lines, strings.TrimSuffix(line, "\n"))
			}
		}
	}
	return lines
}

// wantSigned holds the checkpoint to tlog's own tree over all stored lines, and
// returns that tree's hashes.
func (n *node) wantSigned() []tlog.Hash {
	n.t.Helper()
	var stored []tlog.Hash
	hashes := tlog.HashReaderFunc(func(indexes []int64) (found []tlog.Hash, _ error) {
		for _, i := range indexes {
			found = append(found, stored[i])
		}
		return found, nil
	})
	lines := n.storedLines()
	for i, line := range lines {
		more, err := tlog.StoredHashes(int64(i), []byte(line), hashes)
		faulttest.Must(n.t, err)
		stored = slices.Concat(stored, more)
	}
	root, err := tlog.TreeHash(int64(len(lines)), hashes)
	faulttest.Must(n.t, err)
	c, err := checkpoint.PartyOf(n.signer).Open([]byte(disktest.Read(n.t, n.dir.File(logdir.CheckpointFile))))
	if err != nil || c.Size != uint64(len(lines)) || c.Root != root {
		n.t.Fatalf("the checkpoint is %v, %v; the %d lines have the root %v", c, err, len(lines), root)
	}
	return stored
}

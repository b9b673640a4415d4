package ledger_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/journal"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
)

// open is as good as another process: a Chain shares nothing but its file.
func (c *cluster) open(path string) *ledger.Chain {
	c.t.Helper()
	chain, err := ledger.Open(c.t.Context(), path, c.ca.Trust)
	faulttest.Must(c.t, err)
	return chain
}

// store puts the blocks so far into a new file.
func (c *cluster) store() (*ledger.Chain, string) {
	path := filepath.Join(c.t.TempDir(), "ledger")
	chain := c.open(path)
	faulttest.Must(c.t, chain.Append(c.t.Context(), c.blocks...))
	return chain, path
}

func (c *cluster) wantStored(chain *ledger.Chain, path string) {
	c.t.Helper()
	c.want(portrait(chain.State()), portrait(c.State))
	c.want(portrait(c.open(path).State()), portrait(c.State))
}

func TestChainTakesOnlyWhatIsNew(t *testing.T) {
	c := newCluster(t, 3)
	chain, path := c.store()
	c.wantStored(chain, path)
	_, outdated := chain.Watch()
	faulttest.Must(t, chain.Append(t.Context(), c.blocks...))
	select {
	case <-outdated:
		t.Fatal("old blocks woke a watcher")
	default:
	}

	c.commit(c.grant("alice", "alice/", "bob"))
	faulttest.Must(t, chain.Append(t.Context(), c.blocks[2:]...))
	<-outdated
	c.wantStored(chain, path)
}

func TestChainTakesAllBlocksOrNone(t *testing.T) {
	c := newCluster(t, 3)
	chain, path := c.store()
	ahead := c.fork()
	good := ahead.commit(c.introduction("carol"))
	for _, bad := range []*wire.Block{ahead.voted(ahead.body(c.grant("alice", "alice/", "bob")), "p1"), {Body: []byte{0xff}}} {
		faulttest.Want(t, chain.Append(t.Context(), good, bad), fault.Unverified, "refused")
		c.wantStored(chain, path)
	}
}

func TestChainKeepsCheckedBlocksForAnImpatientCaller(t *testing.T) {
	c := newCluster(t, 1)
	chain, path := c.store()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	faulttest.Must(t, chain.Append(ctx, c.commit(c.introduction("carol"))))
	c.wantStored(chain, path)
}

// The founder was once the only coordinator, so its key alone signs a fork from then.
func TestFoundersForkCannotRollAChainBack(t *testing.T) {
	c := newCluster(t, 1)
	c.commit(c.grant("alice", "alice/", "bob"))
	fork := c.fork()
	c.admit("p2", "p3")
	c.commit(c.grant("alice", "alice/"))
	chain, path := c.store()

	for fork.Head().Index < c.Head().Index {
		fork.commit(fork.grant("p1", "p1/"))
	}
	if !chain.Contradicts(fork.Head().Wire()) {
		t.Error("the fork's head does not show the split")
	}
	fork.commit(fork.grant("p1", "p1/"))
	if err := chain.Append(t.Context(), fork.blocks...); !errors.Is(err, ledger.ErrSplit) {
		t.Errorf("a longer fork: %v", err)
	}
	c.wantStored(chain, path)
}

func TestOwnAndLaterHeadsContradictNothing(t *testing.T) {
	c := newCluster(t, 1)
	earlier := c.Head()
	c.commit(c.introduction("carol"))
	chain, _ := c.store()
	for _, head := range []*wire.Head{nil, earlier.Wire(), c.Head().Wire(), {Index: c.Head().Index + 1}} {
		if chain.Contradicts(head) {
			t.Errorf("contradicts %v", head)
		}
	}
}

func TestFollowerCatchesUpInPages(t *testing.T) {
	c := newCluster(t, 1)
	for range 3 {
		c.commit(c.largestGrant("alice"))
	}
	leader, _ := c.store()
	follower := c.open(filepath.Join(t.TempDir(), "ledger"))
	var sizes []int
	for range 4 {
		page := leader.After(follower.State().Head().Index)
		faulttest.Must(t, follower.Append(t.Context(), page...))
		sizes = append(sizes, len(page))
	}
	if !slices.Equal(sizes, []int{3, 1, 1, 0}) || follower.State().Head() != c.Head() || len(leader.After(1<<63)) > 0 {
		t.Errorf("pages of %v blocks led to %v", sizes, follower.State().Head())
	}
}

func TestCrashLosesOnlyTheBlockBeingWritten(t *testing.T) {
	c := newCluster(t, 1)
	chain, path := c.store()
	before, size := portrait(c.State), len(disktest.Read(t, path))
	last := c.commit(c.grant("alice", "alice/", "bob"))
	faulttest.Must(t, chain.Append(t.Context(), last))
	whole := disktest.Read(t, path)
	for _, cut := range []int{size + 1, size + 12, size + 100, len(whole) - 1} {
		reopened := c.open(disktest.Write(t, whole[:cut], path))
		c.want(portrait(reopened.State()), before)
		faulttest.Must(t, reopened.Append(t.Context(), last))
		c.wantStored(reopened, path)
	}
}

func TestDamagedOrForeignFileIsRefused(t *testing.T) {
	c := newCluster(t, 2)
	_, path := c.store()
	_, err := ledger.Open(t.Context(), path, pkitest.New(t).Trust)
	faulttest.Want(t, err, fault.Denied, "another cluster")

	rotten := []byte(disktest.Read(t, path))
	rotten[100] ^= 1
	_, err = ledger.Open(t.Context(), disktest.Write(t, rotten, path), c.ca.Trust)
	faulttest.Want(t, err, fault.Unverified, "damaged")

	_, err = journal.Write(path, 0, encode(t, c.blocks[0]), encode(t, c.blocks[2]))
	faulttest.Must(t, err)
	_, err = ledger.Open(t.Context(), path, c.ca.Trust)
	faulttest.Want(t, err, fault.Unverified, "block 2")
}

func TestBlockThatCannotBeStoredIsNotShown(t *testing.T) {
	c := newCluster(t, 1)
	chain, path := c.store()
	next := c.fork().commit(c.introduction("carol"))
	faulttest.Must(t, os.Remove(path))
	faulttest.Want(t, chain.Append(t.Context(), next), fault.Other, "store the ledger")

	// Another process starts the file anew, and is not as far yet.
	faulttest.Must(t, c.open(path).Append(t.Context(), c.blocks[0]))
	faulttest.Want(t, chain.Append(t.Context(), next), fault.Other, "lost entries")
	c.want(portrait(chain.State()), portrait(c.State))
	c.open(path)
}

func TestProcessesShareOneFile(t *testing.T) {
	c := newCluster(t, 5)
	path := filepath.Join(t.TempDir(), "ledger")
	var chains []*ledger.Chain
	var running sync.WaitGroup
	for stride := 1; stride <= 4; stride++ {
		chain := c.open(path)
		chains = append(chains, chain)
		for range 2 {
			running.Go(func() {
				for blocks := range slices.Chunk(c.blocks, stride) {
					if err := chain.Append(t.Context(), blocks...); err != nil {
						t.Error(err)
					}
				}
			})
		}
	}
	running.Wait()
	for _, chain := range chains {
		c.wantStored(chain, path)
	}
}

func TestProcessesMayHoldOtherVotesButNotOtherBlocks(t *testing.T) {
	c := newCluster(t, 3)
	first, path := c.store()
	second := c.open(path)
	body := c.body(c.introduction("carol"))
	faulttest.Must(t, first.Append(t.Context(), c.voted(body, "p1", "p2", "p3")))
	faulttest.Must(t, second.Append(t.Context(), c.extend(c.voted(body, "p2", "p3"))))

	rival := c.fork().commit(c.grant("alice", "alice/", "carol"))
	faulttest.Must(t, second.Append(t.Context(), c.commit(c.grant("alice", "alice/", "bob"))))
	if err := first.Append(t.Context(), rival); !errors.Is(err, ledger.ErrSplit) {
		t.Errorf("a rival block: %v", err)
	}
	faulttest.Must(t, first.Append(t.Context(), c.blocks...))
	c.wantStored(first, path)
}

package ledger

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/journal"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Another process holds the file only for one read or one synced write.
const lockTimeout = 30 * time.Second

// Chain is a copy of the ledger in a file that only grows. It is safe for
// concurrent use, and several processes may share the file.
type Chain struct {
	path string
	tip  atomic.Pointer[tip]

	mu     sync.Mutex // serialises Append
	offset int64      // the end of the tip's last block in the file
}

type tip struct {
	state    *State
	blocks   []*wire.Block
	outdated chan struct{}
}

// Open reads the chain at path, which need not exist.
func Open(ctx context.Context, path string, trust *pki.Trust) (*Chain, error) {
	chain := &Chain{path: path}
	var stored [][]byte
	err := chain.locked(ctx, func() (err error) {
		stored, chain.offset, err = journal.Read(path, 0)
		return err
	})
	if err != nil {
		return nil, err
	}
	state, blocks := Empty(trust), make([]*wire.Block, len(stored))
	for i, encoded := range stored {
		blocks[i] = &wire.Block{}
		if err := wire.Decode(encoded, blocks[i]); err != nil {
			return nil, fmt.Errorf("%s: block %d: %w", path, i+1, err)
		}
		how := restored
		if i == 0 {
			how = strict // shows that the file is this cluster's
		}
		if state, _, err = state.extend(blocks[i].GetBody(), how); err != nil {
			return nil, fmt.Errorf("%s: block %d: %w", path, i+1, err)
		}
	}
	chain.tip.Store(&tip{state, blocks, make(chan struct{})})
	return chain, nil
}

// State returns the state after the last block.
func (c *Chain) State() *State { return c.tip.Load().state }

// Watch returns the state, and a channel that is closed when there is a newer one.
func (c *Chain) Watch() (*State, <-chan struct{}) {
	tip := c.tip.Load()
	return tip.state, tip.outdated
}

// After returns the blocks that follow index, as many as one call can carry.
func (c *Chain) After(index uint64) []*wire.Block {
	blocks := c.tip.Load().blocks
	blocks = blocks[min(index, uint64(len(blocks))):]
	size := 0
	for i, block := range blocks {
		if size += proto.Size(block); size > MaxBlock && i > 0 {
			return blocks[:i:i]
		}
	}
	return blocks
}

// Contradicts reports whether the chain has another block at head's index.
func (c *Chain) Contradicts(head *wire.Head) bool {
	blocks, index := c.tip.Load().blocks, head.GetIndex()
	if index == 0 || index > uint64(len(blocks)) {
		return false
	}
	hash := sha256.Sum256(blocks[index-1].GetBody())
	return !bytes.Equal(hash[:], head.GetHash())
}

// Append checks the blocks that are new, and takes all of them or none. They are
// on disk before State shows them.
func (c *Chain) Append(ctx context.Context, blocks ...*wire.Block) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	old := c.tip.Load()
	state := old.state
	var fresh []*wire.Block
	for _, block := range blocks {
		if index := IndexOf(block.GetBody()); index > 0 && index <= state.head.Index {
			continue
		}
		var err error
		if state, err = state.Extend(block); err != nil {
			return err
		}
		fresh = append(fresh, block)
	}
	if len(fresh) == 0 {
		return nil
	}
	if err := c.locked(ctx, func() error { return c.write(fresh) }); err != nil {
		return fault.Other.Errorf("store the ledger: %w", err)
	}
	c.tip.Store(&tip{state, append(old.blocks, fresh...), make(chan struct{})})
	close(old.outdated)
	return nil
}

// write adds blocks to the file, except those that another process has put there.
func (c *Chain) write(blocks []*wire.Block) error {
	theirs, _, err := journal.Read(c.path, c.offset)
	if err != nil {
		return err
	}
	offset := c.offset
	var missing [][]byte
	for i, block := range blocks {
		if i >= len(theirs) {
			encoded, err := proto.Marshal(block)
			if err != nil {
				return err
			}
			missing = append(missing, encoded)
			continue
		}
		var stored wire.Block
		if wire.Decode(theirs[i], &stored) != nil || !bytes.Equal(stored.GetBody(), block.GetBody()) {
			return fmt.Errorf("%s has another block there: %w", c.path, ErrSplit)
		}
		offset += journal.Size(theirs[i])
	}
	if len(missing) > 0 {
		if offset, err = journal.Write(c.path, offset, missing...); err != nil {
			return err
		}
	}
	c.offset = offset
	return nil
}

// locked runs do with the file to itself. It outlasts ctx, so that an impatient
// caller does not throw away blocks that have been fetched and checked.
func (c *Chain) locked(ctx context.Context, do func() error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lockTimeout)
	defer cancel()
	lock, err := disk.Lock(ctx, c.path+".lock")
	if err != nil {
		return err
	}
	defer lock.Close()
	return do()
}

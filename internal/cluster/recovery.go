package cluster

import (
	"context"
	"crypto/sha256"
	"sync"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Source says who has sent news.
type Source struct {
	Trust *pki.Trust // the receiver's
	Name  pki.Name   // empty for the CA
}

// recoveries holds, for each member, the last recovery by a disowned admin that it has sent.
type recoveries struct {
	mu   sync.Mutex
	sent map[pki.Name]ledger.Hash
}

// LearnFrom is [Mirror.Learn] for news from the network. A recovery needs no coordinator,
// so the ledger cannot refuse one by a key or an issuer of whose end it has yet to hear. Such a
// block is history if the CA or two members have it, and otherwise may be a thief's.
func (m *Mirror) LearnFrom(ctx context.Context, source Source, news *wire.News) error {
	for i, block := range news.GetBlocks() {
		if source.Name == "" || !ledger.IsRecovery(block) {
			continue
		}
		if err := m.Learn(ctx, &wire.News{Blocks: news.GetBlocks()[:i]}); err != nil {
			return err
		}
		state := m.State()
		// Were the blocks between to land meanwhile, it would be taken without the check below.
		if ledger.IndexOf(block.GetBody()) > state.Head().Index+1 {
			_, err := state.Extend(block)
			return err
		}
		if state.Disowned(block, source.Trust) && !m.recoveries.second(state, source.Name, block) {
			return fault.Unavailable.Errorf("ledger block %d is a recovery by an admin who is revoked or of a former issuer, and only %s has it", state.Head().Index+1, source.Name)
		}
	}
	return m.Learn(ctx, news)
}

func (r *recoveries) second(state *ledger.State, sender pki.Name, block *wire.Block) bool {
	if !state.IsMember(sender) {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.sent == nil {
		r.sent = map[pki.Name]ledger.Hash{}
	}
	r.sent[sender] = sha256.Sum256(block.GetBody())
	for other, hash := range r.sent {
		if other != sender && hash == r.sent[sender] {
			return true
		}
	}
	return false
}

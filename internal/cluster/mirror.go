// Package cluster keeps one party's knowledge of the cluster up to date.
//
// A [Mirror] is that knowledge on disk: the ledger, and where the peers listen.
// Peers, clients and the CA each keep one, and check all that goes into it. A
// [View] adds the network: it calls peers by name, directly or through circuits,
// fetches and broadcasts news, and submits entries. Both are safe for concurrent use, and several processes may mirror
// into one directory.
package cluster

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"sync"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// ErrSplit says that two parties hold different ledgers. It shows no misconduct,
// because either of them may be the one that was misled.
var ErrSplit = fault.Unverified.Errorf("the two sides hold different ledgers").
	WithHint("only the first peer of a cluster may be started with --bootstrap")

// DataDir returns where an enrolled directory keeps all but its identity.
func DataDir(identityDir string) string { return filepath.Join(identityDir, "data") }

// Mirror is a copy of the ledger and of the peers' addresses.
type Mirror struct {
	*ledger.Chain
	book       *book
	recoveries recoveries
	closed     sync.RWMutex // read-locked by whatever may write to the directory
}

// OpenMirror opens the mirror in dir, or starts one there. The format of dir
// also covers what a peer keeps beside the mirror.
func OpenMirror(ctx context.Context, dir string, trust *pki.Trust) (*Mirror, error) {
	format := disk.Format{Name: "orthant-data", Version: 1}
	marked, err := format.Check(dir)
	if err == nil && !marked {
		if _, err = disk.MakeDir(dir); err == nil {
			err = format.Mark(dir)
		}
	}
	if err != nil {
		return nil, err
	}
	chain, err := ledger.Open(ctx, filepath.Join(dir, "ledger"), trust)
	if err != nil {
		return nil, err
	}
	book, err := openBook(filepath.Join(dir, "addresses"))
	if err != nil {
		return nil, err
	}
	return &Mirror{Chain: chain, book: book}, nil
}

// Close waits for what is being written. Calls that were left running when their
// caller returned then leave the directory alone. Call it once.
func (m *Mirror) Close() { m.closed.Lock() }

func (m *Mirror) whileOpen(write func() error) error {
	if !m.closed.TryRLock() {
		return fault.Unavailable.Errorf("closed")
	}
	defer m.closed.RUnlock()
	return write()
}

// Address returns where a peer last said that it listens, or "".
func (m *Mirror) Address(peer pki.Name) string { return m.book.current().addresses[peer].hostPort }

// Question returns the request for whatever this mirror lacks.
func (m *Mirror) Question() *wire.SyncRequest {
	return &wire.SyncRequest{Head: m.State().Head().Wire(), AddressDigest: m.book.current().digest}
}

// Answer returns what another mirror lacks, or the first part of it.
func (m *Mirror) Answer(question *wire.SyncRequest) (*wire.News, error) {
	if m.Contradicts(question.GetHead()) {
		return nil, ErrSplit
	}
	news := &wire.News{Head: m.State().Head().Wire(), Blocks: m.After(question.GetHead().GetIndex())}
	if edition := m.book.current(); !bytes.Equal(edition.digest, question.GetAddressDigest()) {
		news.Addresses = edition.sample()
	}
	return news, nil
}

// Learn checks news and keeps what is new in it.
func (m *Mirror) Learn(ctx context.Context, news *wire.News) error {
	if m.Contradicts(news.GetHead()) {
		return ErrSplit
	}
	if err := m.whileOpen(func() error { return m.Append(ctx, news.GetBlocks()...) }); err != nil {
		return err
	}
	return m.LearnAddresses(ctx, news.GetAddresses()...)
}

// LearnAddresses keeps those of the signed addresses that are new. It passes over
// peers that it has yet to find in the ledger, and their former keys.
func (m *Mirror) LearnAddresses(ctx context.Context, signed ...*wire.Signed) error {
	state, known := m.State(), m.book.current().addresses
	var fresh []address
	for _, candidate := range signed {
		address, err := parseAddress(candidate)
		if err != nil {
			return err
		}
		peer, introduced := state.Identity(address.peer)
		if !introduced || address.replacements != state.Replacements(address.peer) || !address.supersedes(known[address.peer]) {
			continue
		}
		if err := address.check(state.Trust(), peer); err != nil {
			return err
		}
		fresh = append(fresh, address)
	}
	if err := m.whileOpen(func() error { return m.book.add(ctx, fresh) }); err != nil {
		return fmt.Errorf("store the peers' addresses: %w", err)
	}
	return nil
}

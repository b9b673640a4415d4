package cluster

import (
	"context"
	"sync"
	"time"

	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// Heartbeats bring whatever is dropped beyond these.
	broadcastQueue   = 64
	broadcastsAtOnce = 16
	// After this, a silent peer's children are called in its place.
	broadcastPatience = time.Second
)

// broadcasts passes each piece of news on once, so nobody can have the cluster
// repeat old news.
type broadcasts struct {
	queue chan *wire.Broadcast

	mu        sync.Mutex
	index     uint64
	addresses map[pki.Name]address
}

func newBroadcasts() broadcasts {
	return broadcasts{queue: make(chan *wire.Broadcast, broadcastQueue), addresses: map[pki.Name]address{}}
}

// Announce starts a broadcast of the blocks after index, and of the view's own address.
func (v *View) Announce(index uint64) { v.passOn(v.Name(), index, v.Name()) }

// passOn queues, from the view's own checked copy, what it has yet to pass on.
func (v *View) passOn(root pki.Name, after uint64, movers ...pki.Name) {
	b, head := &v.broadcasts, v.State().Head()
	b.mu.Lock()
	defer b.mu.Unlock()
	news := &wire.News{Head: head.Wire()}
	if after = max(after, b.index); after < head.Index {
		news.Blocks, b.index = v.After(after), head.Index
	}
	for _, mover := range movers {
		if known := v.book.current().addresses[mover]; known.supersedes(b.addresses[mover]) {
			news.Addresses, b.addresses[mover] = append(news.Addresses, known.signed), known
		}
	}
	if len(news.GetBlocks())+len(news.GetAddresses()) > 0 {
		select {
		case b.queue <- &wire.Broadcast{Root: string(root), News: news}:
		default:
		}
	}
}

// Hear takes a broadcast, and passes it on down the tree.
func (v *View) Hear(ctx context.Context, sender pki.Name, said *wire.Broadcast) error {
	news, after := said.GetNews(), said.GetNews().GetHead().GetIndex()
	if len(news.GetBlocks()) > 0 {
		after = max(ledger.IndexOf(news.GetBlocks()[0].GetBody()), 1) - 1
	}
	if _, err := v.Reach(ctx, after, sender); err != nil {
		return err
	}
	if err := v.learn(ctx, sender, news); err != nil {
		return err
	}
	v.Notice(news.GetHead().GetIndex(), sender)
	var movers []pki.Name
	for _, signed := range news.GetAddresses() {
		address, _ := parseAddress(signed) // Learn has read it
		movers = append(movers, address.peer)
	}
	v.passOn(pki.Name(said.GetRoot()), after, movers...)
	return nil
}

// KeepBroadcasting sends what Announce and Hear have queued, until ctx ends.
func (v *View) KeepBroadcasting(ctx context.Context) {
	var senders sync.WaitGroup
	defer senders.Wait()
	for range broadcastsAtOnce {
		senders.Go(func() {
			for {
				select {
				case said := <-v.broadcasts.queue:
					v.broadcast(ctx, said)
				case <-ctx.Done():
					return
				}
			}
		})
	}
}

func (v *View) broadcast(ctx context.Context, said *wire.Broadcast) {
	graph := v.State().Graph()
	if len(graph.Links(pki.Name(said.GetRoot()))) == 0 {
		said.Root = string(v.Name())
	}
	// One that has just gone may be the only one to know.
	if !v.State().Standing(v.Name()).Linked() || !v.State().IsMember(v.Name()) {
		heir := v.State().Coordinators()[0]
		said.Root = string(heir)
		v.tell(ctx, graph.Tree(heir), said, heir)
		return
	}
	tree := graph.Tree(pki.Name(said.GetRoot()))
	v.tell(ctx, tree, said, tree.Children(v.Name())...)
}

func (v *View) tell(ctx context.Context, tree *overlay.Tree, said *wire.Broadcast, peers ...pki.Name) {
	var calls sync.WaitGroup
	defer calls.Wait()
	for _, peer := range peers {
		calls.Go(func() {
			call, cancel := context.WithTimeout(ctx, broadcastPatience)
			defer cancel()
			if v.Call(call, peer, transport.Control, wire.MethodBroadcast, said, &wire.Empty{}) != nil && ctx.Err() == nil {
				v.tell(ctx, tree, said, tree.Children(peer)...)
			}
		})
	}
}

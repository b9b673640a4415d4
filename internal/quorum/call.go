package quorum

import (
	"context"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

type asker func(context.Context, pki.Name) (*wire.KeyReply, error)

// starter returns how a round calls its replicas, and what to do when it is over. The round ends ctx.
func (o *Operation) starter(ctx context.Context, q question, t *tally, peers []pki.Name) (_ fanout.Starter[*wire.KeyReply], release func()) {
	encode := func(preferred bool) cluster.Encoded {
		request := &wire.KeyRequest{
			Epoch: t.state.Epoch(), LedgerIndex: t.state.Head().Index, Key: string(o.key), Call: o.id, List: t.list.Wire(),
			Delegation: o.agency.Proof.Wire(), Hearsay: o.Hearsay,
		}
		q.ask(request, preferred)
		return cluster.Encode(wire.Lane(q.size), wire.MethodKey, request)
	}
	ask := func(ctx context.Context, peer pki.Name) (*wire.KeyReply, error) {
		return o.call(ctx, peer, encode(peer == peers[0]))
	}
	release = func() {}
	switch {
	case q.stores:
		shared := encode(false) // now, so that no call which outlives the round reads the record
		ask, release = o.outliving(ctx, len(peers), q.size, func(ctx context.Context, peer pki.Name) (*wire.KeyReply, error) {
			return o.call(ctx, peer, shared)
		})
	case q.size > wire.InlineBody && q.only != nil:
		ask = o.link.sparingly(ask)
	}
	return func(peer pki.Name, answer func(*wire.KeyReply, error)) func() {
		if !q.stores && q.size <= wire.InlineBody {
			if abandon := o.start(ctx, peer, encode(peer == peers[0]), answer); abandon != nil {
				return abandon
			}
		}
		o.callers.Go(func() { answer(ask(ctx, peer)) })
		return nil
	}, release
}

// call asks one replica, and catches up if that has a longer ledger or a newer bulletin.
func (c *Client) call(ctx context.Context, peer pki.Name, request cluster.Encoded) (*wire.KeyReply, error) {
	reply := &wire.KeyReply{}
	err := c.view.CallEncoded(ctx, peer, request, reply)
	if err == nil && c.heed(peer, reply) {
		err = c.view.Pull(ctx, peer)
	}
	return reply, err
}

// start is call in the manner of [cluster.View.Start].
func (c *Client) start(ctx context.Context, peer pki.Name, request cluster.Encoded, answer func(*wire.KeyReply, error)) (abandon func()) {
	reply := &wire.KeyReply{}
	return c.view.Start(ctx, peer, request, reply, func(err error) {
		if err == nil && c.heed(peer, reply) {
			c.callers.Go(func() { answer(reply, c.view.Pull(ctx, peer)) })
			return
		}
		answer(reply, err)
	})
}

// heed notes a replica's load, and reports whether it is ahead.
func (c *Client) heed(peer pki.Name, reply *wire.KeyReply) (ahead bool) {
	c.view.NoteLoad(peer, reply.GetLoad())
	return reply.GetLedgerIndex() > c.view.State().Head().Index || reply.GetEdition() > c.view.Edition()
}

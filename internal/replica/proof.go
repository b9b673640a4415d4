package replica

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"sync/atomic"

	"example.com/orthant/acl"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// The last so many records are remembered, since a peer that has only lately begun to
// discard still has all the others.
const recentRecords = 64

// Slot names one register of one key.
type Slot struct {
	Key      acl.Key
	Register wire.Register
}

type recent struct {
	next  atomic.Uint64
	slots [recentRecords]atomic.Pointer[Slot]
}

func (r *recent) add(stored *record.Record) {
	r.slots[r.next.Add(1)%recentRecords].Store(&Slot{stored.Key, stored.Register()})
}

// Recent returns where the replica has last stored records.
func (r *Replica) Recent() (slots []Slot) {
	for i := range r.recent.slots {
		if slot := r.recent.slots[i].Load(); slot != nil {
			slots = append(slots, *slot)
		}
	}
	return slots
}

// Proof is what only one who has the body of r can work out, once it is told the nonce. It
// names the prover, who so cannot pass the question on.
func Proof(prover pki.Name, r *record.Record, nonce []byte) []byte {
	mac := hmac.New(sha256.New, nonce)
	mac.Write(append([]byte(prover), 0))
	mac.Write(r.Wire().GetBody())
	return mac.Sum(nil)
}

// prove answers a spot check. It shows no value, and so is not logged.
func (c *call) prove(ctx context.Context, peek *wire.Peek, room int64) (*wire.KeyReply, error) {
	if _, err := c.Guard.Require(ctx, c.caller, c.peekFacts()); err != nil {
		return nil, err
	}
	held, err := c.Store.Get(c.key, peek.GetRegister(), min(peek.GetBodyLimit(), room))
	if err != nil {
		return nil, err
	}
	reply := &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK, Record: held.WithoutBody().Wire()}
	if held != nil && held.Whole() {
		reply.Proof = Proof(c.View.Name(), held, peek.GetNonce())
	}
	return reply, nil
}

// Challenge returns what another replica has in a slot, checked. With a nonce, a proof comes
// in place of a body of up to bodyLimit bytes.
func (r *Replica) Challenge(
	ctx context.Context, state *ledger.State, peer pki.Name, at Slot, bodyLimit int64, nonce []byte,
) (held *record.Record, proof []byte, err error) {
	c, err := r.own(state, at.Key)
	if err != nil {
		return nil, nil, err
	}
	seen, err := c.peekerFor(&wire.Peek{Register: at.Register, BodyLimit: bodyLimit, Nonce: nonce})(ctx, peer)
	return seen.held, seen.proof, err
}

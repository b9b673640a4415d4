package quorum

import (
	"iter"
	"slices"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// screen checks answers, and learns their lists. A revoked key can still sign a list, and
// one replica can show it. So an answer with a list that its owner no longer stands by is
// held back until an honest replica has shown the same. If none does, it counts last, and
// without its list.
func (o *Operation) screen(t *tally, answers iter.Seq[fanout.Answer[*wire.KeyReply]]) iter.Seq[reply] {
	return func(yield func(reply) bool) {
		var held []reply
		for answer := range answers {
			if t.misled = o.unlearn(); t.misled {
				return
			}
			held = append(held, o.check(answer, t.register))
			o.weigh(t, held)
			var waiting []reply
			for _, r := range held {
				if record.Compare(r.list, o.list) > 0 {
					waiting = append(waiting, r)
				} else if !yield(r) {
					return
				}
			}
			held = waiting
		}
		for _, r := range held {
			if !yield(r) {
				return
			}
		}
	}
}

// weigh learns the list of the last of replies, if that is new and can be believed.
func (o *Operation) weigh(t *tally, replies []reply) {
	list := replies[len(replies)-1].list
	if record.Compare(list, o.list) <= 0 {
		return
	}
	var holders []pki.Name
	for _, r := range replies {
		if record.Compare(r.list, list) == 0 && !r.GetList().GetDoubted() && !slices.Contains(holders, r.peer) {
			holders = append(holders, r.peer)
		}
	}
	if attested := t.attested(holders); attested || o.view.OwnerStandsBy(list) {
		o.list, o.listAttested = list, attested
	}
}

// unlearn forgets a list that was taken on its signer's word, if that is no longer good.
func (o *Operation) unlearn() bool {
	if o.list == nil || o.listAttested || o.view.OwnerStandsBy(o.list) {
		return false
	}
	o.list, o.informed = nil, false
	return true
}

package cover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// A page is at most a quarter of a megabyte, and a fraction of a second's work.
const callTimeout = 10 * time.Second

// Reply is an answer that says how far along the ledger its peer is.
type Reply interface {
	proto.Message
	GetLedgerIndex() uint64
}

// Line is a run of calls to one peer, one at a time.
type Line struct {
	View *cluster.View
	Peer pki.Name

	backoff fanout.Backoff
}

// Call asks the peer, and catches up if that is further along the ledger.
func (l *Line) Call(ctx context.Context, method transport.Method, request proto.Message, reply Reply) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if err := l.View.Call(ctx, l.Peer, transport.Data, method, request, reply); err != nil {
		return err
	}
	if reply.GetLedgerIndex() > l.View.State().Head().Index {
		return l.View.Pull(ctx, l.Peer)
	}
	return nil
}

// Rest goes between a call that failed, if it did, and the next.
func (l *Line) Rest(ctx context.Context, failure error) {
	if failure == nil {
		l.backoff = fanout.Backoff{}
	} else if l.backoff.Wait(ctx, failure) {
		_ = l.View.Refresh(ctx) // the peer may have moved or gone; if none answers, the next call says so
	}
}

// Failures holds, for each peer, what came of its last call.
type Failures map[pki.Name]error

// Refusal returns a refusal of the caller that is more than a liar's word, or nil.
func (f Failures) Refusal(groups ledger.Groups) error {
	for _, kind := range []fault.Kind{fault.Denied, fault.Invalid} {
		var refusers []pki.Name
		for peer, err := range f {
			if errors.Is(err, kind) {
				refusers = append(refusers, peer)
			}
		}
		if slices.ContainsFunc(groups, func(group ledger.Group) bool { return group.Attested(refusers) }) {
			return f[slices.Min(refusers)]
		}
	}
	return nil
}

// Shortfall describes a group of which too few have done their part.
func (f Failures) Shortfall(groups ledger.Groups, done func(pki.Name) bool) error {
	for _, group := range groups {
		var causes []string
		for _, peer := range slices.DeleteFunc(slices.Clone(group.Replicas), done) {
			if err := f[peer]; err == nil || errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
				causes = append(causes, fmt.Sprintf("%s: no answer", peer))
			} else {
				causes = append(causes, err.Error())
			}
		}
		if group.Copies-len(causes) < group.Quorum {
			return fault.Unavailable.Errorf("no quorum of %d among the %d replicas of a partition: %s", group.Quorum, group.Copies, strings.Join(causes, "; ")).
				WithHint("peer status shows which peers are down")
		}
	}
	return fault.Unavailable.Errorf("the peers' answers came too late")
}

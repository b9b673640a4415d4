package client

import (
	"context"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// A peer that has not answered by then counts as failed.
const probeTimeout = 3 * time.Second

// probes holds how the last call to each peer went.
type probes map[pki.Name]probed

type probed struct {
	vitals  *wire.Vitals
	clock   reading
	edition uint64 // of its bulletin, before the probe
	err     error
}

func (p probes) of(peer pki.Name) error {
	if result, tried := p[peer]; tried {
		return result.err
	}
	return fault.Unavailable.Errorf("%s: it has only just joined", peer)
}

// hasForgotten reports whether a peer has lost records, and the ledger has yet to say so.
func (p probes) hasForgotten(state *ledger.State, peer pki.Name) bool {
	return p.of(peer) == nil && p[peer].vitals.GetIncarnation() != state.Standing(peer).Incarnation
}

// probe pulls from the chosen members, and again from those that it finds to be new or
// to have moved. It fails only if none answers.
func (c *Client) probe(ctx context.Context, choose func(*ledger.State) []pki.Name) (probes, error) {
	results, triedAt := probes{}, map[pki.Name]string{}
	var failure error
	answered := false
	for range 3 {
		peers := slices.DeleteFunc(choose(c.view.State()), func(peer pki.Name) bool {
			address, tried := triedAt[peer]
			triedAt[peer] = c.view.Address(peer)
			return results.of(peer) == nil || tried && address == triedAt[peer]
		})
		if len(peers) == 0 {
			break
		}
		pull := func(ctx context.Context, peer pki.Name) (probed, error) {
			ctx, cancel := context.WithTimeout(ctx, probeTimeout)
			defer cancel()
			asked := time.Now()
			news, err := c.view.Exchange(ctx, peer, nil, nil)
			return probed{news.GetVitals(), reading{asked, time.Now(), time.UnixMicro(news.GetTimeMicros())}, news.GetEdition(), err}, err
		}
		for answer := range fanout.Ask(ctx, fanout.All(peers), pull) {
			results[answer.Peer], failure = answer.Value, cluster.MoreTelling(failure, answer.Err)
			answered = answered || answer.Err == nil
		}
		if !answered {
			c.view.MeetSeeds(ctx)
			_ = c.view.PullCA(ctx) // the peers' own failure is the one to report
		}
	}
	if !answered {
		return nil, fmt.Errorf("no peer answers: %w", failure)
	}
	return results, nil
}

package client

import (
	"context"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// A peer that has not answered by then counts as failed.
const probeTimeout = 3 * time.Second

// probes holds how the last call to each peer went.
type probes map[pki.Name]error

func (p probes) of(peer pki.Name) error {
	if err, tried := p[peer]; tried {
		return err
	}
	return fault.Unavailable.Errorf("%s: it has only just joined", peer)
}

// probe pulls from every member, and again from those that it finds to be new or
// to have moved. It fails only if none answers.
func (c *Client) probe(ctx context.Context) (probes, error) {
	results, triedAt := probes{}, map[pki.Name]string{}
	var failure error
	answered := false
	for range 3 {
		peers := slices.DeleteFunc(c.view.State().Peers(), func(peer pki.Name) bool {
			address, tried := triedAt[peer]
			triedAt[peer] = c.view.Address(peer)
			return results.of(peer) == nil || tried && address == triedAt[peer]
		})
		if len(peers) == 0 {
			break
		}
		pull := func(ctx context.Context, peer pki.Name) (struct{}, error) {
			ctx, cancel := context.WithTimeout(ctx, probeTimeout)
			defer cancel()
			return struct{}{}, c.view.Pull(ctx, peer)
		}
		for answer := range fanout.Ask(ctx, fanout.All(peers), pull) {
			results[answer.Peer], failure = answer.Err, cluster.MoreTelling(failure, answer.Err)
			answered = answered || answer.Err == nil
		}
		if !answered {
			_ = c.view.PullCA(ctx) // the peers' own failure is the one to report
		}
	}
	if !answered {
		return nil, fmt.Errorf("no peer answers: %w", failure)
	}
	return results, nil
}

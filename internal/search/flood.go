package search

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/limit"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// Searches that are remembered. Past these a new one is refused, since to forget
	// one would let it go round again.
	maxSeen = 1 << 16
	// One search has every peer work, and is for an operator who looks for a key.
	searchesPerSecond, searchBurst = 1, 400
	// What each hop keeps of the time that is left, to send its own answer in.
	hopMargin = 75 * time.Millisecond
)

// Server is one peer's part in floods. It is safe for concurrent use.
type Server struct {
	View *cluster.View
	// Has reports whether the peer has a value for key that seeker may read.
	Has func(ctx context.Context, seeker pki.Identity, key acl.Key, call uint64) (bool, error)

	mu      sync.Mutex
	seen    map[[sha256.Size]byte]time.Time // until when
	authors limit.Buckets[pki.Name]
	pruned  time.Time
}

// Flood answers a search for this peer, and for all that it reaches first.
func (s *Server) Flood(ctx context.Context, sender pki.Name, flood *wire.Flood) (*wire.FloodReply, error) {
	state, err := s.View.Reach(ctx, flood.GetLedgerIndex(), sender)
	if err != nil {
		return nil, err
	}
	author, key, err := check(state, flood.GetSearch(), time.Now())
	if err != nil {
		return nil, s.View.Judge(sender, err)
	}
	if sender != author.Name && !state.IsMember(sender) {
		return nil, fault.Denied.Errorf("only a member passes on another's search")
	}
	reply := &wire.FloodReply{}
	if fresh, err := s.admit(author.Name, flood.GetSearch().GetMessage(), time.Now()); !fresh {
		// A member that passes it on would take a refusal to be for all its searches.
		if sender != author.Name {
			err = nil
		}
		return reply, err
	}
	// Its own trouble must not hide the peers beyond it.
	id := sha256.Sum256(flood.GetSearch().GetMessage())
	if has, err := s.Has(ctx, author, key, binary.BigEndian.Uint64(id[:])); has && err == nil {
		signature, err := s.View.Self().Sign(claimPurpose, flood.GetSearch().GetMessage())
		if err != nil {
			return nil, err
		}
		reply.Claims = append(reply.Claims, &wire.Claim{Holder: string(s.View.Name()), Signature: signature})
	}
	if flood.GetTtl() > 0 {
		// Only what was checked, or a search could carry any load over every link.
		checked := &wire.Signed{Message: flood.GetSearch().GetMessage(), Signature: flood.GetSearch().GetSignature()}
		onward := &wire.Flood{LedgerIndex: state.Head().Index, Search: checked, Ttl: min(flood.GetTtl(), MaxTTL) - 1}
		links := slices.DeleteFunc(state.GraphOf(s.View.Name()).Links(s.View.Name()), func(peer pki.Name) bool { return peer == sender })
		reply.Claims = s.gather(ctx, links, onward, reply.GetClaims())
	}
	return reply, nil
}

func (s *Server) gather(ctx context.Context, links []pki.Name, flood *wire.Flood, claims []*wire.Claim) []*wire.Claim {
	left := timeout
	if deadline, bounded := ctx.Deadline(); bounded {
		left = min(left, time.Until(deadline))
	}
	ctx, cancel := context.WithTimeout(ctx, left-hopMargin)
	defer cancel()
	ask := func(ctx context.Context, peer pki.Name) ([]*wire.Claim, error) { return send(ctx, s.View, peer, flood) }
	for answer := range fanout.Ask(ctx, fanout.All(links), ask) {
		for _, claim := range answer.Value {
			if len(claims) < maxClaims && !slices.ContainsFunc(claims, func(other *wire.Claim) bool { return other.GetHolder() == claim.GetHolder() }) {
				claims = append(claims, claim)
			}
		}
	}
	return claims
}

// admit reports whether a search is new, and remembers it.
func (s *Server) admit(author pki.Name, message []byte, now time.Time) (bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.prune(now)
	id := sha256.Sum256(message)
	if _, known := s.seen[id]; known {
		return false, nil
	}
	if len(s.seen) >= maxSeen {
		return false, fault.Unavailable.Errorf("too many searches in the last %s", 2*lifetime).WithRetryAfter(time.Minute)
	}
	if wait := s.authors.Take(author, limit.Rate{PerSecond: searchesPerSecond, Burst: searchBurst}, 1, now); wait > 0 {
		return false, fault.Unavailable.Errorf("%s is over its rate limit for searches", author).WithRetryAfter(wait)
	}
	s.seen[id] = now.Add(2 * lifetime)
	return true, nil
}

func (s *Server) prune(now time.Time) {
	if now.Sub(s.pruned) < time.Minute {
		return
	}
	kept := map[[sha256.Size]byte]time.Time{}
	for id, until := range s.seen {
		if !now.After(until) {
			kept[id] = until
		}
	}
	s.seen, s.pruned = kept, now
}

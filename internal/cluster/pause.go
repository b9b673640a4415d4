package cluster

import (
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// A peer that asks for longer is asked again, in case its limit has been raised.
	longestPause = time.Second
	// Each user of a gateway may have some. Past this, callers only back off one by one.
	maxPauses = 1 << 14
)

// errand is a kind of call that a peer limits as one.
type errand struct {
	peer       pki.Name
	lane       transport.Lane
	method     transport.Method
	delegation string
}

func errandOf(lane transport.Lane, method transport.Method, request proto.Message) errand {
	e := errand{lane: lane, method: method}
	if delegated, is := request.(interface{ GetDelegation() []byte }); is {
		e.delegation = string(delegated.GetDelegation())
	}
	return e
}

// pauses has all of a view's callers heed a peer's "slow down". Otherwise they would go on
// while the other replicas make up a quorum, and that peer would take it for a flood.
type pauses struct {
	mu      sync.RWMutex
	running map[errand]pause
}

type pause struct {
	until time.Time
	cause error
}

// check repeats the refusal that is still in force, if one is.
func (p *pauses) check(e errand, now time.Time) error {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if running := p.running[e]; now.Before(running.until) {
		return fault.Unavailable.Errorf("%w", running.cause).WithRetryAfter(running.until.Sub(now))
	}
	return nil
}

// heed takes the failure of a call.
func (p *pauses) heed(e errand, cause error, now time.Time) {
	wait := min(fault.RetryAfter(cause), longestPause)
	if wait == 0 {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running == nil || len(p.running) >= maxPauses {
		p.running = map[errand]pause{}
	}
	if until := now.Add(wait); until.After(p.running[e].until) {
		p.running[e] = pause{until, cause}
	}
}

package transport

import (
	"context"
	"errors"
	"net"
	"sync"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/frame"
	"example.com/orthant/pki"
)

// unjoined lists the legs of a dialled session that await their stream back. The
// other side opens those in the order of the streams out, which pairs them.
type unjoined struct {
	mu   sync.Mutex
	legs []*leg
}

// extend asks s's peer to carry a circuit on along route, or to be its end.
func (s *Session) extend(route []pki.Name, memory budget) (*leg, error) {
	u := &s.unjoined
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.legs) >= maxCircuitsPerPeer {
		return nil, errNoRoomForCircuit(s.peer.Name)
	}
	out, err := s.conn.OpenUniStream()
	if errors.Is(err, net.ErrClosed) {
		return nil, errCircuitBroke(s.peer.Name)
	}
	if err != nil {
		return nil, errNoRoomForCircuit(s.peer.Name)
	}
	l := s.newLeg(out, memory)
	u.legs = append(u.legs, l)
	l.sendFrame(extendFrame(route))
	return l, nil
}

// joinLegs runs for the life of a dialled session.
func (s *Session) joinLegs() error {
	for {
		in, err := s.conn.AcceptUniStream(context.Background())
		if err != nil {
			return err
		}
		l := s.unjoined.takeOldest()
		if l == nil {
			return frame.Malformedf("a stream for no circuit")
		}
		l.join(in)
	}
}

func (u *unjoined) takeOldest() *leg {
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.legs) == 0 {
		return nil
	}
	oldest := u.legs[0]
	u.legs[0], u.legs = nil, u.legs[1:]
	return oldest
}

// awaitHops calls reached as each of the hops answers. Aborting the leg ends the wait.
func (l *leg) awaitHops(hops int, reached func()) error {
	select {
	case <-l.joined:
	case <-l.out.Context().Done():
		return l.whyBroken(context.Cause(l.out.Context()))
	}
	for range hops {
		refusal, err := readProgress(l.reader)
		if err != nil {
			return l.whyBroken(err)
		}
		if refusal != nil {
			return refusal
		}
		reached()
	}
	return nil
}

func errNoRoomForCircuit(at pki.Name) error {
	return fault.Unavailable.Errorf("%s has no room for more circuits", at).WithRetryAfter(busyRetryAfter)
}

func errCircuitBroke(at pki.Name) error {
	return fault.Unavailable.Errorf("the circuit through %s broke", at)
}

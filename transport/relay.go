package transport

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// serveCircuits runs for the life of an accepted session. It answers every stream
// with one of its own, in order.
func (s *Session) serveCircuits() {
	roster := s.endpoint.roster
	for {
		in, err := s.conn.AcceptUniStream(context.Background())
		if err != nil {
			return
		}
		out, err := s.conn.OpenUniStreamSync(context.Background())
		if err != nil {
			return
		}
		if !roster.addCircuit(s) {
			in.CancelRead(codeTooManyCircuits)
			out.CancelWrite(codeTooManyCircuits)
			in.ReleaseStreamCredit()
			continue
		}
		s.workers.Go(func() {
			defer in.ReleaseStreamCredit()
			defer roster.removeCircuit(s)
			l := s.newLeg(out, s.account.backlogs)
			defer l.close()
			l.join(in)
			s.serveCircuit(l)
		})
	}
}

// serveCircuit blames nobody for what it reads: it only ends the circuit.
func (s *Session) serveCircuit(back *leg) {
	_ = back.in.SetReadDeadline(time.Now().Add(s.endpoint.config.IdleTimeout)) // never fails
	route, err := readRoute(back.reader, s.endpoint.name())
	if err != nil {
		return
	}
	_ = back.in.SetReadDeadline(time.Time{}) // never fails
	if len(route) == 0 {
		err = s.endCircuit(back)
	} else {
		err = s.relay(back, route)
	}
	if err != nil {
		back.sendFrame(progressFrame(err))
		back.finish()
		_, _ = io.Copy(io.Discard, back.reader) // ends once the refusal is delivered
	}
}

// relay carries a circuit until it ends. It returns an error if it never opened.
func (s *Session) relay(back *leg, route []pki.Name) error {
	acknowledge := func() { back.sendFrame(progressFrame(nil)) }
	acknowledge()
	// The stream's context ends when the circuit's caller gives up.
	ctx, cancel := context.WithTimeout(back.out.Context(), dialTimeout)
	defer cancel()
	next, err := s.nextHop(ctx, route[0])
	if err != nil {
		return err
	}
	onward, err := next.extend(route[1:], s.account.backlogs)
	if err != nil {
		return err
	}
	defer onward.close()
	stop := context.AfterFunc(ctx, onward.abort)
	err = onward.awaitHops(len(route), acknowledge)
	stop()
	if err != nil {
		return err
	}
	s.endpoint.relayed.Add(1)
	defer s.endpoint.relayed.Add(-1)
	var returning sync.WaitGroup
	returning.Go(func() { forward(onward, back) })
	forward(back, onward)
	returning.Wait()
	return nil
}

func (s *Session) nextHop(ctx context.Context, name pki.Name) (*Session, error) {
	e := s.endpoint
	if e.config.Relay == nil {
		return nil, fault.Unavailable.Errorf("%s relays no circuits", e.name())
	}
	next, err := e.config.Relay(ctx, s.peer, name)
	if err != nil {
		return nil, err
	}
	if next == nil || next.peer.Name != name {
		return nil, fault.Unavailable.Errorf("%s has no session with %s", e.name(), name)
	}
	return next, nil
}

// forward passes on whole packets, and then the way in which from ended.
func forward(from, to *leg) {
	defer from.abort()
	for {
		packet, err := readPacket(from.reader)
		switch {
		case err == nil:
			to.sendPacket(packet)
		case errors.Is(err, io.EOF):
			to.finish()
			return
		default:
			to.abort()
			return
		}
	}
}

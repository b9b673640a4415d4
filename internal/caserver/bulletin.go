package caserver

import (
	"context"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// ca revoke is another process, so its file is looked for this often.
	bulletinPoll = 25 * time.Millisecond
	// So many peers wait for the next bulletin, and hand it to the rest.
	maxWaiting = 128
)

// waitingRoom holds each peer's one question about the next bulletin.
type waitingRoom struct {
	mu      sync.Mutex
	waiting map[pki.Name]int
	total   int
	news    chan struct{} // closed, and replaced, with each new edition
	closed  chan struct{}
}

func newWaitingRoom() *waitingRoom {
	return &waitingRoom{waiting: map[pki.Name]int{}, news: make(chan struct{}), closed: make(chan struct{})}
}

// enter returns nil if there is no room. A peer may have two places, since one that
// restarts can leave a dead connection behind.
func (w *waitingRoom) enter(peer pki.Name) (news <-chan struct{}) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.total == maxWaiting || w.waiting[peer] == 2 {
		return nil
	}
	w.total++
	w.waiting[peer]++
	return w.news
}

func (w *waitingRoom) leave(peer pki.Name) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.total--
	if w.waiting[peer]--; w.waiting[peer] == 0 {
		delete(w.waiting, peer)
	}
}

func (w *waitingRoom) announce() {
	w.mu.Lock()
	defer w.mu.Unlock()
	close(w.news)
	w.news = make(chan struct{})
}

// watchBulletin wakes those who wait whenever there is a new edition, and when ctx ends.
func (s *server) watchBulletin(ctx context.Context) {
	defer close(s.room.closed)
	last := s.authority.Trust().Bulletin().Edition
	for failed := false; fanout.Sleep(ctx, bulletinPoll); {
		trust, err := s.authority.Refresh()
		if err != nil && !failed {
			s.log.Error("cannot read the ca's directory again", "error", err)
		}
		if failed = err != nil; failed {
			fanout.Sleep(ctx, time.Second)
		} else if bulletin := trust.Bulletin(); bulletin.Edition != last {
			last = bulletin.Edition
			s.room.announce()
			s.log.Info("revocation list published", "number", uint64(last), "revoked_keys", len(trust.RevokedKeys()), "rotations", trust.Rotations())
		}
	}
}

// bulletin answers even those who have expired or been revoked, so that they learn why.
func (s *server) bulletin(ctx context.Context, caller caller, body []byte) ([]byte, error) {
	var said wire.Bulletin
	if err := wire.Decode(body, &said); err != nil {
		return nil, err
	}
	if said.GetText() != "" && caller.refusal == nil && caller.Role == pki.Peer {
		if err := s.authority.Recall(ctx, said.GetText(), time.Now()); err != nil {
			return nil, err
		}
	}
	if said.GetWait() && caller.refusal == nil && caller.Role == pki.Peer {
		if err := s.awaitEdition(ctx, caller.Name, pki.Edition(said.GetEdition())); err != nil {
			return nil, err
		}
	}
	trust := s.authority.Trust()
	reply := &wire.Bulletin{Edition: uint64(trust.Bulletin().Edition)}
	if reply.GetEdition() > said.GetEdition() {
		reply.Text = trust.BulletinPEM()
	}
	return proto.Marshal(reply)
}

func (s *server) awaitEdition(ctx context.Context, peer pki.Name, known pki.Edition) error {
	news := s.room.enter(peer)
	if news != nil {
		defer s.room.leave(peer)
	}
	if s.authority.Trust().Bulletin().Edition != known {
		return nil
	}
	if news == nil {
		return fault.Unavailable.Errorf("enough peers are waiting for the next revocation list").WithRetryAfter(wire.BulletinHold)
	}
	select {
	case <-news:
	case <-time.After(wire.BulletinHold):
	case <-s.room.closed:
	case <-ctx.Done():
	}
	return nil
}

package gateway

import (
	"context"
	"errors"
	"sync"
	"time"
)

var (
	errOwnShare = errors.New("the holder has its share")
	errAllTaken = errors.New("all is taken")
)

// shares divides something among holders, so that none can take all of it. It is safe for concurrent use.
type shares[Holder comparable] struct {
	each, all int64

	mu    sync.Mutex
	held  map[Holder]int64
	total int64
	freed chan struct{} // closed at the next release, if anyone waits
}

// take gives amount to holder, who calls release once.
func (s *shares[Holder]) take(holder Holder, amount int64) (release func(), _ error) {
	release, _, err := s.try(holder, amount)
	return release, err
}

// await is take, again after each release until ctx ends.
func (s *shares[Holder]) await(ctx context.Context, holder Holder, amount int64) (release func(), _ error) {
	for {
		release, freed, err := s.try(holder, amount)
		if err == nil {
			return release, nil
		}
		select {
		case <-freed:
		case <-ctx.Done():
			return nil, err
		}
	}
}

func (s *shares[Holder]) try(holder Holder, amount int64) (release func(), freed <-chan struct{}, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.held[holder]+amount > s.each:
		err = errOwnShare
	case s.total+amount > s.all:
		err = errAllTaken
	default:
		s.add(holder, amount)
		return func() { s.release(holder, amount) }, nil, nil
	}
	if s.freed == nil {
		s.freed = make(chan struct{})
	}
	return nil, s.freed, err
}

func (s *shares[Holder]) release(holder Holder, amount int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.add(holder, -amount); s.freed != nil {
		close(s.freed)
		s.freed = nil
	}
}

func (s *shares[Holder]) add(holder Holder, amount int64) {
	if s.held == nil {
		s.held = map[Holder]int64{}
	}
	s.total += amount
	if s.held[holder] += amount; s.held[holder] == 0 {
		delete(s.held, holder)
	}
}

// drain waits until all has been released.
func (s *shares[Holder]) drain() {
	for s.inUse() > 0 {
		time.Sleep(time.Millisecond)
	}
}

func (s *shares[Holder]) inUse() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.total
}

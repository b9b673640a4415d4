package transport

import (
	"context"

	"golang.org/x/sync/semaphore"

	"example.com/orthant/pki"
)

// budget is one quota, as one identity draws on it.
type budget struct{ own, shared *semaphore.Weighted }

func (b budget) tryTake(size int64) bool {
	if !b.own.TryAcquire(size) {
		return false
	}
	if !b.shared.TryAcquire(size) {
		b.own.Release(size)
		return false
	}
	return true
}

// take waits for the identity's own share first, so that it never has more than
// that share in the queue where the others wait.
func (b budget) take(ctx context.Context, size int64) error {
	if b.tryTake(size) {
		return nil
	}
	if err := b.own.Acquire(ctx, size); err != nil {
		return err
	}
	if err := b.shared.Acquire(ctx, size); err != nil {
		b.own.Release(size)
		return err
	}
	return nil
}

func (b budget) give(size int64) {
	b.shared.Release(size)
	b.own.Release(size)
}

// memory is all that an endpoint's sessions may hold between them.
type memory struct {
	requests, replies            [laneCount]*semaphore.Weighted
	transfers, windows, backlogs *semaphore.Weighted
}

func newMemory() *memory {
	m := &memory{
		transfers: semaphore.NewWeighted(transferQuota().total),
		windows:   semaphore.NewWeighted(windowQuota().total),
		backlogs:  semaphore.NewWeighted(backlogQuota().total),
	}
	for lane := range Lane(laneCount) {
		m.requests[lane] = semaphore.NewWeighted(requestQuota(lane).total)
		m.replies[lane] = semaphore.NewWeighted(replyQuota(lane).total)
	}
	return m
}

// account is one identity's share of memory, for all its sessions together.
type account struct {
	requests, replies            [laneCount]budget
	transfers, windows, backlogs budget
}

func (m *memory) newAccount(role pki.Role) *account {
	share := func(q quota, shared *semaphore.Weighted) budget {
		if role == pki.Peer || role == pki.Gateway {
			return budget{own: semaphore.NewWeighted(q.perService), shared: shared}
		}
		return budget{own: semaphore.NewWeighted(q.perUser), shared: shared}
	}
	a := &account{transfers: share(transferQuota(), m.transfers), windows: share(windowQuota(), m.windows), backlogs: share(backlogQuota(), m.backlogs)}
	for lane := range Lane(laneCount) {
		a.requests[lane] = share(requestQuota(lane), m.requests[lane])
		a.replies[lane] = share(replyQuota(lane), m.replies[lane])
	}
	return a
}

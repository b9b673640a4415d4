package transport

import (
	"sync"
	"time"
)

// usage tells how long a session has had no call and has carried no circuit. A
// nil one stands for a session that may stay unused for ever.
type usage struct {
	mu      sync.Mutex
	users   int
	last    time.Time
	retired bool
}

func (u *usage) begin() { u.change(1) }

func (u *usage) end() { u.change(-1) }

// renew restarts the wait, and reports whether it came in time.
func (u *usage) renew() bool { return u.change(0) }

func (u *usage) change(users int) bool {
	if u == nil {
		return true
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.users += users; u.users == 0 {
		u.last = time.Now()
	}
	return !u.retired
}

// retire succeeds if the session has been unused for linger. If not, it says when
// to try again.
func (u *usage) retire(now time.Time, linger time.Duration) (wait time.Duration, retired bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.users > 0 {
		return linger, false
	}
	wait = linger - now.Sub(u.last)
	u.retired = wait <= 0
	return wait, u.retired
}

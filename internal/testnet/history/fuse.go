package history

import (
	"context"
	"net"
	"sync"
	"time"
)

// The others go on for this long with what a crash has left half done.
const downtime = 30 * time.Millisecond

// fuse is a socket that goes dead in the middle of a call, which never goes on. What that
// had queued arrives after the downtime, as if the network had held it back.
type fuse struct {
	net.PacketConn
	mu    sync.Mutex
	left  int
	crash context.CancelFunc // nil unless the fuse is lit
}

// light returns a context that ends when more than this many packets are sent.
func (f *fuse) light(ctx context.Context, packets int) context.Context {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.left = packets
	ctx, f.crash = context.WithCancel(ctx)
	return ctx
}

func (f *fuse) mend() {
	time.Sleep(downtime)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.crash()
	f.crash = nil
}

func (f *fuse) WriteTo(packet []byte, to net.Addr) (int, error) {
	if f.isBlown() {
		return len(packet), nil
	}
	return f.PacketConn.WriteTo(packet, to)
}

func (f *fuse) isBlown() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.left--; f.crash == nil || f.left >= 0 {
		return false
	}
	f.crash()
	return true
}

package transport

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// The UDP payload of the smallest packet that IPv6 must carry.
const narrowPayload = 1232

// narrowingPath forwards between one client and server, and drops large payloads
// once narrow is set. It is a socket of its own, because QUIC probes for a larger
// MTU only on a plain *net.UDPConn.
func narrowingPath(t *testing.T, server net.Addr, narrow *atomic.Bool) (addr string) {
	conn := socket(t, "127.0.0.1:0")
	var forwarding sync.WaitGroup
	t.Cleanup(func() {
		conn.Close()
		forwarding.Wait()
	})
	forwarding.Go(func() {
		var client net.Addr
		buffer := make([]byte, 1<<16)
		for {
			n, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			to := client
			if addrPort(from) != addrPort(server) {
				client, to = from, server
			}
			if n <= narrowPayload || !narrow.Load() {
				_, _ = conn.WriteTo(buffer[:n], to) // a loss like any other
			}
		}
	})
	return conn.LocalAddr().String()
}

func TestSessionsSurviveANarrowPath(t *testing.T) {
	t.Parallel()
	for name, fromTheStart := range map[string]bool{"from the start": true, "from the middle": false} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t).relays("r1")
			var narrow atomic.Bool
			narrow.Store(fromTheStart)
			direct, err := m.client("alice").Session(t.Context(), narrowingPath(t, m.peers["r1"].Addr(), &narrow), "r1")
			must(t, err)
			relayed := circuit(t, direct, "p1")
			for range 2 {
				for _, session := range []*Session{direct, relayed} {
					wantLargeEcho(t, session, Data, MaxPipelined)
					wantLargeEcho(t, session, Bulk, 1<<20)
				}
				narrow.Store(true)
			}
		})
	}
}

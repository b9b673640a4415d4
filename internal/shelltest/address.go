package shelltest

import (
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"testing"

	"example.com/orthant/internal/fault/faulttest"
)

var portsTried atomic.Int32

// FreeAddress picks from below the range that the system hands out, so the port is
// still free when a server binds it, and when that restarts.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range 1000 {
		address := fmt.Sprint("127.0.0.1:", 10000+os.Getpid()%100*200+int(portsTried.Add(1))%200)
		if tcp, err := net.Listen("tcp", address); err == nil {
			udp, err := net.ListenPacket("udp", address)
			if faulttest.Must(t, tcp.Close()); err == nil {
				faulttest.Must(t, udp.Close())
				return address
			}
		}
	}
	t.Fatal("no port is free")
	return ""
}

package heap

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func awaitPercent(t *testing.T, least, most uint64) {
	t.Helper()
	percent := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		runtime.GC()
		if metrics.Read(percent); least <= percent[0].Value.Uint64() && percent[0].Value.Uint64() <= most {
			return
		}
	}
	t.Fatalf("the pace is %d%%, not %d to %d", percent[0].Value.Uint64(), least, most)
}

func TestThePaceFollowsTheHeap(t *testing.T) {
	t.Setenv("GOGC", "")
	Pace()
	for size, most := range map[int]uint64{2 * headroom: 50, 4 * headroom: leastPercent} {
		held := make([]byte, size)
		awaitPercent(t, most-5, most)
		runtime.KeepAlive(held)
		awaitPercent(t, 500, 1000)
	}
}

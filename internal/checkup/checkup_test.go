package checkup

import (
	"runtime"
	"strings"
	"testing"

	"example.com/orthant/client"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

func TestSpaceIsJudgedAgainstTheReserve(t *testing.T) {
	for _, c := range []struct {
		free     uint64
		hasStore bool
		want     client.Level
	}{{99, true, client.Failure}, {99, false, client.Warning}, {100, true, client.Warning}, {399, true, client.Warning}, {400, true, client.Fine}} {
		if got := judgeSpace(c.free, 100, c.hasStore); got.Level != c.want {
			t.Errorf("%+v: %+v", c, got)
		}
	}
}

func TestTheDiskCheckLeavesNothingBehind(t *testing.T) {
	dir := t.TempDir()
	defer disktest.Unchanged(t, dir)()
	if got := diskChecks(dir, 0); len(got) != 1 || got[0].Level != client.Fine {
		t.Errorf("got %+v", got)
	}
}

func TestEitherSmallBufferIsAWarning(t *testing.T) {
	if got := judgeBuffers(wantedBuffer, wantedBuffer); got.Level != client.Fine {
		t.Errorf("got %+v", got)
	}
	for _, got := range []client.Check{judgeBuffers(wantedBuffer-1, wantedBuffer), judgeBuffers(wantedBuffer, wantedBuffer-1)} {
		if got.Level != client.Warning || runtime.GOOS == "linux" && !strings.Contains(got.Hint, "net.core.rmem_max") {
			t.Errorf("got %+v", got)
		}
	}
}

func TestBuffersAreMeasuredAfterAsking(t *testing.T) {
	smallReceive, smallSend, err := grantedBuffers(16 << 10)
	faulttest.Must(t, err)
	receive, send, err := grantedBuffers(32 << 10)
	if err != nil || receive <= smallReceive || send <= smallSend {
		t.Errorf("got %d and %d, then %d and %d, %v", smallReceive, smallSend, receive, send, err)
	}
}

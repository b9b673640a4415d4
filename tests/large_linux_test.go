package tests

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

const (
	mib         = 1 << 20
	largeFile   = 2048 * mib
	clientBound = 128 * mib
	peerBound   = 256 * mib
	// Four times the bytes would cost four times as much for each, if time were quadratic.
	mostSlowdown = 1.5
)

// BenchmarkLargeFile sends a file through eight peers and back, and fails if memory is
// past its bounds or time grows faster than size. It needs 14 GB in TMPDIR.
func BenchmarkLargeFile(b *testing.B) {
	for _, kind := range []struct{ name, flags string }{{"plain", ""}, {"sealed", "--seal"}} {
		var quarter, whole time.Duration
		b.Run(kind.name+"/512MiB", func(b *testing.B) { quarter = roundTrip(b, largeFile/4, kind.flags, false) })
		b.Run(kind.name+"/2GiB", func(b *testing.B) { whole = roundTrip(b, largeFile, kind.flags, false) })
		b.Run(kind.name+"/2GiB-with-kills", func(b *testing.B) { roundTrip(b, largeFile, kind.flags, true) })
		if quarter > 0 && whole.Seconds() > 4*mostSlowdown*quarter.Seconds() {
			b.Errorf("%s: the file took %s, and a quarter of it %s", kind.name, whole, quarter)
		}
	}
}

// roundTrip returns the time of both transfers. A peer that it kills stays dead, and the
// cluster heals between the two.
func roundTrip(b *testing.B, size int, flags string, kills bool) (took time.Duration) {
	c := startCluster(b, 8)
	alice := c.open("alice")
	c.run(fmt.Sprintf("head -c %d /dev/urandom > in", size))
	for _, way := range []struct {
		name, args, counter string
		victim              *server
	}{{"put", "in " + flags, "rchar", c.Peers[3]}, {"get", "-o out", "wchar", c.Peers[0]}} {
		c.await("healing", func() bool {
			time.Sleep(200 * time.Millisecond)
			status, err := alice.Status(b.Context())
			return err == nil && status.Healthy
		})
		began := time.Now()
		transfer := c.start(fmt.Sprintf("peer %s --dir alice alice/file %s", way.name, way.args))
		if kills {
			c.await("a third of the file", func() bool { return moved(b, transfer, way.counter) > size/3 })
			_ = way.victim.Signal(syscall.SIGKILL) // it ends with an error
		}
		faulttest.Must(b, transfer.Wait())
		took += time.Since(began)
		b.ReportMetric(time.Since(began).Seconds(), way.name+"-s")
		b.ReportMetric((transfer.State.UserTime() + transfer.State.SystemTime()).Seconds(), way.name+"-cpu-s")
		reportPeak(b, way.name, clientBound, transfer)
	}
	c.run("cmp in out")
	for _, peer := range c.Peers {
		_ = peer.Signal(syscall.SIGKILL) // only a process that has ended tells its peak
	}
	reportPeak(b, "peer", peerBound, c.Peers...)
	b.ReportMetric(0, "ns/op")
	return took
}

// moved returns one of the system's counters of the bytes that a process has read from
// files or written to them.
func moved(t testing.TB, s *server, counter string) (count int) {
	_, rest, _ := strings.Cut(disktest.Read(t, fmt.Sprintf("/proc/%d/io", s.Process.Pid)), counter+":")
	_, err := fmt.Sscan(rest, &count)
	faulttest.Must(t, err)
	return count
}

func reportPeak(b *testing.B, who string, bound int64, ended ...*server) (peak int64) {
	for _, process := range ended {
		peak = max(peak, process.State.SysUsage().(*syscall.Rusage).Maxrss<<10)
	}
	if b.ReportMetric(float64(peak)/mib, who+"-MiB"); peak >= bound {
		b.Errorf("%s: %d MiB were resident, and the bound is %d", who, peak/mib, bound/mib)
	}
	return peak
}

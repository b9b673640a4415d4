package tests

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

const (
	million    = 1_000_000
	auditBound = 200 * mib
	// The collector's timing moves a peak by this much.
	mostGrowth = 1.25
)

// BenchmarkAuditTrail searches, exports and verifies one peer's log with the built program. It
// fails if memory is past its bound or grows with the log. It needs 6 GB in TMPDIR.
func BenchmarkAuditTrail(b *testing.B) {
	var small, large map[string]int64
	b.Run("1M", func(b *testing.B) { small = auditTrail(b, million) })
	b.Run("10M", func(b *testing.B) { large = auditTrail(b, 10*million) })
	for name, peak := range large {
		if small != nil && float64(peak) > mostGrowth*float64(small[name]) {
			b.Errorf("%s: %d MiB for ten times the events that took %d", name, peak/mib, small[name]/mib)
		}
	}
}

func auditTrail(b *testing.B, events int) (peaks map[string]int64) {
	c := startCluster(b, 2)
	c.Enrol("auditor", "auditor")
	faulttest.Must(b, c.Peers[1].Signal(syscall.SIGTERM))
	self, err := pki.Load(c.path("p1"), "", time.Now())
	faulttest.Must(b, err)
	log, err := audit.Open(c.path("p1", "data", "audit"), self)
	faulttest.Must(b, err)
	for i := range events {
		mixed := uint64(i) * 0x9e3779b97f4a7c15
		e := audit.Event{
			Action: "read", Subject: pki.Name(fmt.Sprint("user", mixed>>56)), Key: fmt.Sprintf("alice/documents/%d.txt", i%(events/10)), Outcome: audit.Allow,
			Reason: "reader", Remote: fmt.Sprint("192.0.2.7:", mixed>>49), Call: fmt.Sprintf("%016x", mixed), Version: fmt.Sprintf("3-%016x", mixed*mixed),
		}
		if faulttest.Must(b, log.Append(e)); i%10_000 == 0 {
			faulttest.Must(b, log.Commit(b.Context(), audit.Event{Action: "write", Outcome: audit.Allow}))
		}
	}
	faulttest.Must(b, log.Close())
	c.StartPeer(1, "")
	c.await("the segments to be packed", func() bool {
		time.Sleep(time.Second)
		return c.run("ls p1/data/audit/*.jsonl | wc -l") == "1\n"
	})
	var kib float64
	_, err = fmt.Sscan(c.run("du -sk p1/data/audit"), &kib)
	faulttest.Must(b, err)
	b.ReportMetric(kib*1024/float64(events), "disk-B/event")

	peaks = map[string]int64{}
	for _, step := range []struct{ name, args, want string }{
		{"search", "query --dir auditor --key alice/documents/777.txt --json", `"key":"alice/documents/777.txt"`},
		{"verify", "verify --dir auditor --node p1 --json", `"status":"ok"`},
		{"export", "export --dir auditor --node p1 --out export", ""},
		{"offline", "verify --root auditor/root.crt export --json", `"status":"ok"`},
		{"report", "report --root auditor/root.crt export", "Every log matches"},
	} {
		began := time.Now()
		command := c.start("peer audit " + step.args)
		faulttest.Must(b, command.Wait())
		b.ReportMetric(time.Since(began).Seconds(), step.name+"-s")
		if output := disktest.Read(b, command.Log); !strings.Contains(output, step.want) {
			b.Errorf("%s printed %s", step.name, output)
		}
		peaks[step.name] = reportPeak(b, step.name, auditBound, command)
	}
	_ = c.Peers[1].Signal(syscall.SIGKILL) // only a process that has ended tells its peak
	peaks["peer"] = reportPeak(b, "peer", auditBound, c.Peers[1])
	b.ReportMetric(0, "ns/op")
	return peaks
}

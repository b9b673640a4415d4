package ledger_test

import (
	"math"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func TestAdminReplacesTheSettings(t *testing.T) {
	c := newManaged(t, 3)
	c.want(c.Settings().String(), "replicas=4 repair-delay=0s peers-per-address=16 joins-per-minute=120 limit-loopback=false cleanup-delay=1h0m0s")
	for _, author := range []pki.Name{"alice", "p1"} {
		c.wantRefused(c.replicas(author, 1), fault.Denied, "only an admin")
	}
	utmost := ledger.Settings{Replicas: 16, RepairDelay: 365 * 24 * time.Hour, PeersPerAddress: 4096, JoinsPerMinute: 1, LimitLoopback: true, CleanupDelay: time.Second}
	c.commit(c.entry(c.Configure(c.who("admin"), utmost)))
	c.want(c.Settings().String(), utmost.String())
	c.wantPlan("p1 p2 p3")

	c.commit(c.replicas("admin", 2))
	c.wantPlan("p1 p2 p3 -> p1? p2? p3?")
	c.commit(c.replicas("admin", 3))
	c.wantPlan("p1 p2 p3")
}

func TestSettingsOutOfRangeAreRefused(t *testing.T) {
	c := newManaged(t, 1)
	for _, test := range []struct {
		edit  func(*wire.Settings)
		cause string
	}{
		{func(s *wire.Settings) { s.Replicas = 0 }, "1 to 16 copies"},
		{func(s *wire.Settings) { s.Replicas = 17 }, "1 to 16 copies"},
		{func(s *wire.Settings) { s.RepairDelayMicros = -1 }, "repair delay"},
		{func(s *wire.Settings) { s.RepairDelayMicros = 1 << 61 }, "repair delay"}, // zero, in nanoseconds that overflow
		{func(s *wire.Settings) { s.RepairDelayMicros = math.MinInt64 }, "repair delay"},
		{func(s *wire.Settings) { s.PeersPerAddress = 0 }, "limit on joins"},
		{func(s *wire.Settings) { s.JoinsPerMinute = 4097 }, "limit on joins"},
	} {
		c.wantRefused(c.reworded(c.replicas("admin", 4), "admin", func(s *wire.Statement) { test.edit(s.GetSettings()) }), fault.Invalid, test.cause)
	}
	settings := c.Settings()
	settings.RepairDelay = time.Nanosecond
	_, err := c.Configure(c.who("admin"), settings)
	faulttest.Want(t, err, fault.Invalid, "whole microseconds")
}

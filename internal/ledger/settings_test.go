package ledger_test

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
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
	utmost := ledger.Settings{
		Replicas: 16, RepairDelay: 365 * 24 * time.Hour, PeersPerAddress: 4096, JoinsPerMinute: 1, LimitLoopback: true, CleanupDelay: time.Second,
		CallsPerSecond: 10, BytesPerSecond: math.MaxInt64, EntriesPerMinute: 1, Quota: 1, AuditMaxAge: time.Second, AuditMaxSize: math.MaxInt64,
		Denied: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("2001:db8::/32")},
	}
	c.commit(c.entry(c.Configure(c.who("admin"), utmost)))
	c.want(c.Settings().String(), "replicas=16 repair-delay=8760h0m0s peers-per-address=4096 joins-per-minute=1 limit-loopback=true cleanup-delay=1s "+
		"calls-per-second=10 bytes-per-second=9223372036854775807 entries-per-minute=1 quota=1 denied=[192.0.2.0/24 2001:db8::/32] "+
		"audit-max-age=1s audit-max-size=9223372036854775807")
	c.want(fmt.Sprint(c.LeanestRetention()), "{1s 10737418240}")
	c.wantPlan("p1 p2 p3")
	for address, denied := range map[string]bool{"192.0.2.7": true, "::ffff:192.0.2.7": true, "2001:db8::1%eth0": true, "192.0.3.0": false} {
		if err := c.Settings().Screen(netip.MustParseAddr(address)); (err != nil) != denied {
			t.Errorf("%s: %v", address, err)
		}
	}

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
		{func(s *wire.Settings) { s.CallsPerSecond = 9 }, "limit on calls"},
		{func(s *wire.Settings) { s.BytesPerSecond = -1 }, "limit on bytes"},
		{func(s *wire.Settings) { s.EntriesPerMinute = math.MaxUint32 }, "limit on ledger entries"},
		{func(s *wire.Settings) { s.QuotaBytes = -1 }, "quota"},
		{func(s *wire.Settings) { s.AuditMaxAgeMicros = -1 }, "age limit"},
		{func(s *wire.Settings) { s.AuditMaxBytes = 1 }, "size limit"},
		{func(s *wire.Settings) { s.Denied = []string{"nowhere"} }, "a denied network"},
		{func(s *wire.Settings) { s.Denied = []string{"192.0.2.7/24"} }, "a denied network"},
		{func(s *wire.Settings) { s.Denied = slices.Repeat([]string{"192.0.2.0/24"}, 1025) }, "at most 1024"},
	} {
		c.wantRefused(c.reworded(c.replicas("admin", 4), "admin", func(s *wire.Statement) { test.edit(s.GetSettings()) }), fault.Invalid, test.cause)
	}
	settings := c.Settings()
	settings.RepairDelay = time.Nanosecond
	_, err := c.Configure(c.who("admin"), settings)
	faulttest.Want(t, err, fault.Invalid, "whole microseconds")
}

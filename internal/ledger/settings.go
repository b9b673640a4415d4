package ledger

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

const (
	maxDelay            = 365 * 24 * time.Hour
	defaultCleanupDelay = time.Hour
	// The largest cluster, all at once.
	maxJoinLimit = 1 << overlay.MaxDimension

	// Room for a few of the largest values, each of which may lie whole on one peer.
	defaultQuota   = 4 << 40
	defaultEntries = 600
	// No setting may keep an admin from undoing it.
	minCalls, minBytes, minEntries = 10, 64 << 10, 1
	maxCount                       = 1 << 30
	// Each handshake is compared with all of them, and they fit in an entry.
	maxDenied = 1024
)

// Settings are an admin's choices for the whole cluster.
type Settings struct {
	Replicas        int
	RepairDelay     time.Duration // how long a failed peer keeps its share
	PeersPerAddress int           // for one IPv4 address or IPv6 /64
	JoinsPerMinute  int
	LimitLoopback   bool          // PeersPerAddress holds for loopback too
	CleanupDelay    time.Duration // how long unused chunks are kept

	CallsPerSecond   int            // of one identity that is not a peer, at each peer
	BytesPerSecond   int64          // likewise
	EntriesPerMinute int            // that one identity adds to the ledger
	Quota            int64          // bytes under one owner's name, on each peer
	Denied           []netip.Prefix // peers and the CA take no connection from these

	AuditMaxAge  time.Duration // of the events in each audit log; zero for the default
	AuditMaxSize int64         // of each log on disk; likewise
}

// Equal reports whether other has the same choices.
func (s Settings) Equal(other Settings) bool { return proto.Equal(s.wire(), other.wire()) }

// Screen fails for an address that is denied.
func (s Settings) Screen(address netip.Addr) error {
	address = address.Unmap().WithZone("")
	if i := slices.IndexFunc(s.Denied, func(network netip.Prefix) bool { return network.Contains(address) }); i >= 0 {
		return fault.Denied.Errorf("an admin has denied the addresses in %s", s.Denied[i])
	}
	return nil
}

func defaultSettings(replicas uint32) Settings {
	return settingsOf(&wire.Settings{Replicas: replicas, PeersPerAddress: 16, JoinsPerMinute: 120})
}

// Settings returns the present settings. Do not modify their list.
func (s *State) Settings() Settings { return s.settings }

func (s Settings) check() error {
	switch {
	case s.Replicas < 1 || s.Replicas > MaxReplicas:
		return fault.Invalid.Errorf("a cluster keeps 1 to %d copies, not %d", MaxReplicas, s.Replicas)
	case s.RepairDelay < 0 || s.RepairDelay > maxDelay || s.RepairDelay%time.Microsecond != 0:
		return fault.Invalid.Errorf("the repair delay is from 0 to 365 days, in whole microseconds")
	case s.CleanupDelay < time.Second || s.CleanupDelay > maxDelay || s.CleanupDelay%time.Microsecond != 0:
		return fault.Invalid.Errorf("the cleanup delay is from a second to 365 days, in whole microseconds")
	case min(s.PeersPerAddress, s.JoinsPerMinute) < 1 || max(s.PeersPerAddress, s.JoinsPerMinute) > maxJoinLimit:
		return fault.Invalid.Errorf("a limit on joins is from 1 to %d", maxJoinLimit)
	case s.CallsPerSecond < minCalls || s.CallsPerSecond > maxCount:
		return fault.Invalid.Errorf("the limit on calls is from %d to %d a second", minCalls, maxCount)
	case s.BytesPerSecond < minBytes:
		return fault.Invalid.Errorf("the limit on bytes is at least %d KiB a second", minBytes>>10)
	case s.EntriesPerMinute < minEntries || s.EntriesPerMinute > maxCount:
		return fault.Invalid.Errorf("the limit on ledger entries is from %d to %d a minute", minEntries, maxCount)
	case s.Quota < 1:
		return fault.Invalid.Errorf("the quota is at least one byte")
	case s.Retention().Age < time.Second || s.AuditMaxAge > maxAuditAge || s.AuditMaxAge%time.Microsecond != 0:
		return fault.Invalid.Errorf("an audit log's age limit is from a second to 36500 days, in whole microseconds")
	case s.Retention().Size < minAuditSize:
		return fault.Invalid.Errorf("an audit log's size limit is at least %d KiB", minAuditSize>>10)
	case len(s.Denied) > maxDenied:
		return fault.Invalid.Errorf("at most %d networks can be denied", maxDenied).WithHint("deny larger ones")
	case slices.ContainsFunc(s.Denied, func(network netip.Prefix) bool {
		return !network.IsValid() || network != network.Masked() || network.Addr().Is4In6()
	}):
		return fault.Invalid.Errorf("a denied network is written as 192.0.2.0/24 or 2001:db8::/32")
	}
	return nil
}

// String leaves out the limits on users that are at their defaults.
func (s Settings) String() string {
	text := fmt.Sprintf("replicas=%d repair-delay=%s peers-per-address=%d joins-per-minute=%d limit-loopback=%t cleanup-delay=%s",
		s.Replicas, s.RepairDelay, s.PeersPerAddress, s.JoinsPerMinute, s.LimitLoopback, s.CleanupDelay)
	defaults := defaultSettings(1).limits()
	for i, limit := range s.limits() {
		if limit != defaults[i] {
			text += " " + limit
		}
	}
	return text
}

func (s Settings) limits() []string {
	return []string{
		fmt.Sprint("calls-per-second=", s.CallsPerSecond), fmt.Sprint("bytes-per-second=", s.BytesPerSecond),
		fmt.Sprint("entries-per-minute=", s.EntriesPerMinute), fmt.Sprint("quota=", s.Quota), fmt.Sprint("denied=", s.Denied),
		fmt.Sprint("audit-max-age=", s.Retention().Age), fmt.Sprint("audit-max-size=", s.Retention().Size),
	}
}

//nolint:gosec // the settings have been checked
func (s Settings) wire() *wire.Settings {
	said := &wire.Settings{
		Replicas:           uint32(s.Replicas),
		RepairDelayMicros:  s.RepairDelay.Microseconds(),
		PeersPerAddress:    uint32(s.PeersPerAddress),
		JoinsPerMinute:     uint32(s.JoinsPerMinute),
		LimitLoopback:      s.LimitLoopback,
		CleanupDelayMicros: s.CleanupDelay.Microseconds(),
		CallsPerSecond:     uint32(s.CallsPerSecond),
		BytesPerSecond:     s.BytesPerSecond,
		EntriesPerMinute:   uint32(s.EntriesPerMinute),
		QuotaBytes:         s.Quota,
	}
	if keep := s.Retention(); keep != (Settings{}).Retention() {
		said.AuditMaxAgeMicros, said.AuditMaxBytes = keep.Age.Microseconds(), keep.Size
	}
	for _, network := range s.Denied {
		said.Denied = append(said.Denied, network.String())
	}
	return said
}

// delayOf clamps to just out of range, so that no delay overflows into it.
func delayOf(micros int64, longest time.Duration) time.Duration {
	return time.Duration(min(max(micros, -1), longest.Microseconds()+1)) * time.Microsecond
}

func settingsOf(said *wire.Settings) Settings {
	s := Settings{
		Replicas:         int(said.GetReplicas()),
		RepairDelay:      delayOf(said.GetRepairDelayMicros(), maxDelay),
		PeersPerAddress:  int(said.GetPeersPerAddress()),
		JoinsPerMinute:   int(said.GetJoinsPerMinute()),
		LimitLoopback:    said.GetLimitLoopback(),
		CleanupDelay:     cmp.Or(delayOf(said.GetCleanupDelayMicros(), maxDelay), defaultCleanupDelay),
		CallsPerSecond:   cmp.Or(int(said.GetCallsPerSecond()), reputation.DefaultLimits().Calls),
		BytesPerSecond:   cmp.Or(said.GetBytesPerSecond(), reputation.DefaultLimits().Bytes),
		EntriesPerMinute: cmp.Or(int(said.GetEntriesPerMinute()), defaultEntries),
		Quota:            cmp.Or(said.GetQuotaBytes(), defaultQuota),
		AuditMaxAge:      cmp.Or(delayOf(said.GetAuditMaxAgeMicros(), maxAuditAge), defaultAuditAge),
		AuditMaxSize:     cmp.Or(said.GetAuditMaxBytes(), defaultAuditSize),
	}
	for _, text := range said.GetDenied() {
		network, _ := netip.ParsePrefix(text) // check refuses what this does
		s.Denied = append(s.Denied, network)
	}
	return s
}

func (s *State) configure(author pki.Name, said *wire.Settings) error {
	settings := settingsOf(said)
	if err := s.requireAdmin(author, "change the settings"); err != nil {
		return err
	}
	if err := settings.check(); err != nil {
		return err
	}
	s.settings, s.leanest = settings, s.LeanestRetention().least(settings.Retention())
	s.reconsider()
	return nil
}

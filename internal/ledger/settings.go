package ledger

import (
	"cmp"
	"fmt"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

const (
	maxDelay            = 365 * 24 * time.Hour
	defaultCleanupDelay = time.Hour
	// The largest cluster, all at once.
	maxJoinLimit = 1 << overlay.MaxDimension
)

// Settings are an admin's choices for the whole cluster.
type Settings struct {
	Replicas        int
	RepairDelay     time.Duration // how long a failed peer keeps its share
	PeersPerAddress int           // for one IPv4 address or IPv6 /64
	JoinsPerMinute  int
	LimitLoopback   bool          // PeersPerAddress holds for loopback too
	CleanupDelay    time.Duration // how long unused chunks are kept
}

func defaultSettings(replicas int) Settings {
	return Settings{Replicas: replicas, PeersPerAddress: 16, JoinsPerMinute: 120, CleanupDelay: defaultCleanupDelay}
}

// Settings returns the present settings.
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
	}
	return nil
}

func (s Settings) String() string {
	return fmt.Sprintf("replicas=%d repair-delay=%s peers-per-address=%d joins-per-minute=%d limit-loopback=%t cleanup-delay=%s",
		s.Replicas, s.RepairDelay, s.PeersPerAddress, s.JoinsPerMinute, s.LimitLoopback, s.CleanupDelay)
}

//nolint:gosec // the settings have been checked
func (s Settings) wire() *wire.Settings {
	return &wire.Settings{
		Replicas:           uint32(s.Replicas),
		RepairDelayMicros:  s.RepairDelay.Microseconds(),
		PeersPerAddress:    uint32(s.PeersPerAddress),
		JoinsPerMinute:     uint32(s.JoinsPerMinute),
		LimitLoopback:      s.LimitLoopback,
		CleanupDelayMicros: s.CleanupDelay.Microseconds(),
	}
}

// delayOf clamps to just out of range, so that no delay overflows into it.
func delayOf(micros int64) time.Duration {
	return time.Duration(min(max(micros, -1), maxDelay.Microseconds()+1)) * time.Microsecond
}

func settingsOf(said *wire.Settings) Settings {
	return Settings{
		Replicas:        int(said.GetReplicas()),
		RepairDelay:     delayOf(said.GetRepairDelayMicros()),
		PeersPerAddress: int(said.GetPeersPerAddress()),
		JoinsPerMinute:  int(said.GetJoinsPerMinute()),
		LimitLoopback:   said.GetLimitLoopback(),
		CleanupDelay:    cmp.Or(delayOf(said.GetCleanupDelayMicros()), defaultCleanupDelay),
	}
}

func (s *State) configure(author pki.Name, said *wire.Settings) error {
	settings := settingsOf(said)
	if err := s.requireAdmin(author, "change the settings"); err != nil {
		return err
	}
	if err := settings.check(); err != nil {
		return err
	}
	s.settings = settings
	s.reconsider()
	return nil
}

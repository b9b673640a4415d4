package watch

import (
	"slices"
	"time"

	"example.com/orthant/internal/cover"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/pki"
)

const (
	// How far the streams may get ahead of a watermark that waits for a missing peer.
	maxLag = 5 * time.Second
	// So many former layouts may be waited for.
	maxFormer = 4
)

// span is the time for which a peer has reported all that it stored, since the watch's start.
type span struct{ from, through time.Duration }

// watermark is the time up to which a quorum of every partition has reported without a
// gap. Each write acknowledged before it is known of. It has no sockets and no clock.
type watermark struct {
	at     time.Duration
	groups ledger.Groups // of the present layouts
	spans  map[pki.Name]span

	// Writes went to these layouts until some time before changed.
	former  []ledger.Groups
	changed time.Duration
}

// move takes the groups of a new epoch, and those of the layout that it has ended, if any.
func (m *watermark) move(groups, ended ledger.Groups, now time.Duration) {
	if m.groups = groups; ended != nil {
		m.former, m.changed = append(m.former, ended), now
	}
}

// needed returns the groups that have yet to report.
func (m *watermark) needed() ledger.Groups {
	return slices.Concat(m.groups, slices.Concat(m.former...))
}

// advance reports whether the watermark can be kept.
func (m *watermark) advance() bool {
	gapless := func(peer pki.Name) time.Duration {
		if s := m.spans[peer]; s.from <= m.at {
			return s.through
		}
		return m.at
	}
	// Each step may bring in a peer whose gap it has passed.
	for {
		reached := cover.Horizon(m.needed(), gapless)
		if reached <= m.at {
			break
		}
		if m.at = reached; m.at >= m.changed {
			m.former = nil
		}
	}
	hopeful := func(peer pki.Name) time.Duration { return -m.spans[peer].from }
	heard := func(peer pki.Name) time.Duration { return m.spans[peer].through }
	return -cover.Horizon(m.needed(), hopeful) <= m.at && cover.Horizon(m.groups, heard) <= m.at+maxLag && len(m.former) <= maxFormer
}

// restart gives up on all that happened before now.
func (m *watermark) restart(now time.Duration) { m.at, m.former = now, nil }

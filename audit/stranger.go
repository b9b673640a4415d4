package audit

import (
	"maps"
	"net/netip"
	"slices"
	"time"
)

// Stranger notes the refusal of a source that has proved no identity. Such
// refusals are counted, not logged one by one: an address gets a "handshake"
// event within a second of its first refusal in a minute, and one for the rest
// at the end of that minute. Counting goes on while the log cannot write.
func (l *Log) Stranger(remote netip.AddrPort, cause error) {
	reason := "refused"
	if cause != nil {
		reason = clip(cause.Error(), maxCauseSize)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.strangers.count(time.Now(), remote, reason)
}

// strangers counts the refusals of one period.
type strangers struct {
	since   time.Time
	sources map[netip.Addr]*tally // the zero address stands for all that found no room
	news    bool                  // whether a source has not been reported at all
}

type tally struct {
	reported bool
	count    int // since the last report
	remote   netip.AddrPort
	reason   string // of the latest refusal, as is remote
}

func (s *strangers) count(now time.Time, remote netip.AddrPort, reason string) {
	if s.sources == nil {
		s.since, s.sources = now, map[netip.Addr]*tally{}
	}
	source := remote.Addr().Unmap()
	if s.sources[source] == nil && len(s.sources) >= maxStrangers {
		source = netip.Addr{}
	}
	t := s.sources[source]
	if t == nil {
		t = new(tally)
		s.sources[source], s.news = t, true
	}
	t.count++
	t.remote, t.reason = netip.AddrPortFrom(source, remote.Port()), reason
}

// due returns the events to log now. If closing, it ends the period early.
func (s *strangers) due(now time.Time, closing bool) []Event {
	over := s.sources != nil && (closing || now.Sub(s.since) >= strangerPeriod)
	if !over && !s.news {
		return nil
	}
	var events []Event
	for _, source := range slices.SortedFunc(maps.Keys(s.sources), netip.Addr.Compare) {
		if t := s.sources[source]; t.count > 0 && (over || !t.reported) {
			events = append(events, t.event())
			t.reported, t.count = true, 0
		}
	}
	s.news = false
	if over {
		s.sources = nil
	}
	return events
}

func (t *tally) event() Event {
	e := Event{Action: handshakeAction, Outcome: Deny, Reason: t.reason, Count: t.count}
	if t.remote.IsValid() {
		e.Remote = t.remote.String()
	}
	return e
}

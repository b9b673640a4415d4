package watch

import (
	"container/list"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/pki"
)

const (
	// The last event is remembered for so many keys.
	maxKeys = 16 << 10
	// A gateway has the watches of many users.
	maxDelegatedKeys = 2 << 10
	// A peer with so many reports that are still to be settled is not polled.
	maxReports = 1 << 10
	// How long a report waits for a quorum, before a read settles it.
	quorumWait = 200 * time.Millisecond
	// And how long after a read has failed.
	retryWait = time.Second
)

// Event is a change of one key. The zero Event says that some may have been missed.
type Event struct {
	Record  *record.Record // a value or a tombstone, verified and without its body
	Expired bool           // the change is that the value's time has run out
}

// compare orders the events of one key.
func compare(a, b Event) int {
	order := record.Compare(a.Record, b.Record)
	switch {
	case order != 0 || a.Expired == b.Expired:
		return order
	case a.Expired:
		return +1
	}
	return -1
}

// time returns when it happened, by the writer's clock.
func (e Event) time() time.Time {
	if e.Expired {
		return e.Record.Expires
	}
	return e.Record.Time
}

// claim is an event that peers have reported, and that is later than its key's last.
type claim struct {
	Event
	peers    []pki.Name
	attested bool      // one of them is honest
	due      time.Time // for a read, while the claim is open
	asked    bool      // a read has begun since the last report
	settled  bool      // a later event or this one has been emitted
}

type emitted struct {
	Event
	at time.Time
}

// tracker turns reports into events. It has no sockets and no clock.
type tracker struct {
	groups func(acl.Key) ledger.Groups
	emit   func(Event)
	room   int // in last
	// floor is the time before which a lone report may be the replay of a known record.
	floor time.Time
	// watermark is the time up to which a quorum of every partition has reported.
	watermark time.Time

	last    map[acl.Key]*list.Element // of emitted
	byAge   list.List
	claims  map[acl.Key][]*claim // in order
	open    map[*claim]bool      // those that a read is to settle; the rest wait for more reports
	reports map[pki.Name][]*claim
	reading map[acl.Key]bool
}

func newTracker(began time.Time, groups func(acl.Key) ledger.Groups, emit func(Event)) *tracker {
	return &tracker{
		groups: groups, emit: emit, room: maxKeys, floor: began, last: map[acl.Key]*list.Element{}, claims: map[acl.Key][]*claim{},
		open: map[*claim]bool{}, reports: map[pki.Name][]*claim{}, reading: map[acl.Key]bool{},
	}
}

func (t *tracker) lastOf(key acl.Key) Event {
	if element := t.last[key]; element != nil {
		return element.Value.(emitted).Event
	}
	return Event{}
}

// isNews reports whether an event that is later than its key's last cannot be a replay.
func (t *tracker) isNews(e Event) bool {
	return t.last[e.Record.Key] != nil || !e.time().Before(t.floor)
}

func (t *tracker) find(e Event) (int, bool) {
	return slices.BinarySearchFunc(t.claims[e.Record.Key], e, func(c *claim, e Event) int { return compare(c.Event, e) })
}

// report takes a peer's word, and returns whether that adds anything. It calls verify
// only for a record that it has not seen, so each signature is checked once.
func (t *tracker) report(peer pki.Name, e Event, verify func() error, now time.Time) (bool, error) {
	key := e.Record.Key
	if compare(e, t.lastOf(key)) <= 0 {
		return false, nil
	}
	at, known := t.find(e)
	if !known {
		if err := verify(); err != nil {
			return false, err
		}
		t.claims[key] = slices.Insert(t.claims[key], at, &claim{Event: e})
	}
	c, groups := t.claims[key][at], t.groups(key)
	if slices.Contains(c.peers, peer) {
		return false, nil
	}
	c.peers, c.asked, t.reports[peer] = append(c.peers, peer), false, append(t.reports[peer], c)
	c.attested = c.attested || slices.ContainsFunc(groups, func(group ledger.Group) bool { return group.Attested(c.peers) })
	switch {
	case groups.Met(c.peers):
		t.confirm(c.Event, now)
	case !t.open[c] && (c.attested || t.isNews(e)):
		t.open[c], c.due = true, now.Add(quorumWait)
	}
	return true, nil
}

// confirm emits an event that a quorum holds. Before it go the earlier ones that an honest
// replica has stored, or a quick quorum for one write would swallow the write before.
func (t *tracker) confirm(e Event, now time.Time) {
	key := e.Record.Key
	earlier, found := t.find(e)
	claims := t.claims[key]
	for _, c := range claims[:earlier] {
		if c.attested && t.isNews(c.Event) {
			t.emit(c.Event)
		}
	}
	t.emit(e)
	if found {
		earlier++
	}
	for _, c := range claims[:earlier] {
		c.settled = true
		delete(t.open, c)
	}
	t.keep(key, slices.Delete(claims, 0, earlier))
	t.remember(e, now)
}

func (t *tracker) keep(key acl.Key, claims []*claim) {
	if t.claims[key] = claims; len(claims) == 0 {
		delete(t.claims, key)
	}
}

func (t *tracker) remember(e Event, now time.Time) {
	if element := t.last[e.Record.Key]; element != nil {
		t.byAge.Remove(element)
	}
	t.last[e.Record.Key] = t.byAge.PushBack(emitted{e, now})
	if len(t.last) <= t.room {
		return
	}
	oldest := t.byAge.Remove(t.byAge.Front()).(emitted)
	delete(t.last, oldest.Record.Key)
	// No writer's clock may put the floor in the future.
	if past := slices.MinFunc([]time.Time{oldest.time(), oldest.at}, time.Time.Compare); !past.Before(t.floor) {
		t.floor = past.Add(time.Microsecond)
	}
	// A quorum might yet report something older.
	if oldest.at.After(t.watermark) {
		t.emit(Event{})
	}
}

// hasRoom reports whether a peer may report more, and forgets its oldest reports to that end.
func (t *tracker) hasRoom(peer pki.Name) bool {
	reports := t.reports[peer]
	for len(reports) > 0 && (reports[0].settled || len(reports) >= maxReports && !t.open[reports[0]]) {
		t.withdraw(peer, reports[0])
		reports[0], reports = nil, reports[1:]
	}
	t.reports[peer] = reports
	return len(reports) < maxReports
}

// forget drops the reports of a peer that is no longer polled, but for the open ones.
func (t *tracker) forget(peer pki.Name) {
	for _, c := range t.reports[peer] {
		t.withdraw(peer, c)
	}
	delete(t.reports, peer)
}

func (t *tracker) withdraw(peer pki.Name, c *claim) {
	c.peers = slices.DeleteFunc(c.peers, func(other pki.Name) bool { return other == peer })
	t.dropIfIdle(c)
}

func (t *tracker) dropIfIdle(c *claim) {
	if key := c.Record.Key; !c.settled && len(c.peers) == 0 && !t.open[c] {
		t.keep(key, slices.DeleteFunc(slices.Clone(t.claims[key]), func(other *claim) bool { return other == c }))
	}
}

// nextRead returns a key whose read is due, which must be followed by endRead.
func (t *tracker) nextRead(attested bool, now time.Time) (acl.Key, bool) {
	for c := range t.open {
		if key := c.Record.Key; c.attested == attested && !now.Before(c.due) && !t.reading[key] {
			t.reading[key] = true
			for _, c := range t.claims[key] {
				c.asked = true
			}
			return key, true
		}
	}
	return "", false
}

// endRead takes what a quorum holds of a key, which is nil if the caller may not read it.
func (t *tracker) endRead(key acl.Key, held *record.Record, failed bool, now time.Time) {
	delete(t.reading, key)
	if held != nil {
		e, prompted := Event{held, held.Expired(now)}, false
		for _, c := range t.claims[key] {
			if order := record.Compare(c.Record, held); c.attested && order <= 0 {
				// An honest replica's clock may be ahead of this one.
				prompted, e.Expired = true, e.Expired || order == 0 && c.Expired
			}
		}
		if compare(e, t.lastOf(key)) > 0 && (prompted || t.isNews(e)) {
			t.confirm(e, now)
		}
	}
	for _, c := range t.claims[key] {
		if failed {
			c.due = now.Add(retryWait)
		} else if c.asked {
			delete(t.open, c)
			t.dropIfIdle(c)
		}
	}
}

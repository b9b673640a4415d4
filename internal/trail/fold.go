package trail

import (
	"cmp"
	"container/heap"
	"iter"
	"slices"
	"strings"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/pki"
)

const (
	// Skew is how far apart, by their own clocks, replicas may log one call and have it shown once.
	Skew = 5 * time.Second
	// Past so many bytes, calls are shown sooner, and a few of them twice. That is some 25,000 calls.
	maxHeld = 24 << 20
	rowSize = 800 // beside its text
)

// Folder makes one entry of the events that a call has left, and puts entries in time order.
// The zero value holds nothing back, and folds nothing.
type Folder struct {
	Hold time.Duration // how long an entry waits for more
	Fold bool

	open    map[deed]*row
	arrived []*row // in order of arrival, and so of being due
	byTime  rows
	held    int // bytes
}

// deed is what events must agree on to be one call. Its caller chooses a call's id, so that
// alone could make two deeds look like one.
type deed struct {
	call, action, key, version string
	subject, gateway           pki.Name
	outcome                    audit.Outcome
}

func deedOf(e audit.Event) deed {
	d := deed{e.Call, e.Action, e.Key, e.Version, e.Subject, e.Gateway, e.Outcome}
	if e.Action == "read" { // replicas may hold different versions
		d.version = ""
	}
	return d
}

type row struct {
	audit.Entry
	deed     deed
	accounts []account // of the nodes that have logged it
	due      time.Time
	weight   int
	index    int // in byTime, or -1 once it is shown
}

// account is one telling of a call's details, and how many nodes tell it so.
type account struct {
	first audit.Event
	nodes int
}

// Add takes an event at a time on any clock.
func (f *Folder) Add(e audit.Event, now time.Time) {
	d := deedOf(e)
	if r := f.open[d]; r != nil {
		if r.add(e) {
			f.weigh(r, e)
		}
		heap.Fix(&f.byTime, r.index)
		return
	}
	r := &row{Entry: audit.Entry{Event: e, Nodes: []pki.Name{e.Node}, Events: 1}, deed: d, due: now.Add(f.Hold)}
	if f.Fold && e.Call != "" {
		if f.open == nil {
			f.open = map[deed]*row{}
		}
		f.open[d], r.accounts = r, []account{{e, 1}}
	}
	f.arrived = append(f.arrived, r)
	f.weigh(r, e)
	heap.Push(&f.byTime, r)
}

// weigh counts an event that a row keeps. A dishonest node's may be as long as a line can be.
func (f *Folder) weigh(r *row, e audit.Event) {
	weight := rowSize + len(e.Action) + len(e.Subject) + len(e.Key) + len(e.Reason) + len(e.Remote) + len(e.Call) + len(e.Writer) + len(e.Version) + len(e.Gateway)
	r.weight, f.held = r.weight+weight, f.held+weight
}

// add shows the account of the most nodes, so that one liar cannot cover the others' by being first.
func (r *row) add(e audit.Event) (kept bool) {
	r.Events++
	place, known := slices.BinarySearch(r.Nodes, e.Node)
	if known {
		return false
	}
	r.Nodes = slices.Insert(r.Nodes, place, pki.Name(strings.Clone(string(e.Node)))) // or it would keep its whole line
	i := slices.IndexFunc(r.accounts, func(a account) bool {
		return a.first.Reason == e.Reason && a.first.Remote == e.Remote && a.first.Version == e.Version && a.first.Writer == e.Writer
	})
	if kept = i < 0; kept {
		i, r.accounts = len(r.accounts), append(r.accounts, account{first: e})
	}
	r.accounts[i].nodes++
	r.Event = slices.MaxFunc(r.accounts, func(a, b account) int { return a.nodes - b.nodes }).first
	return kept
}

// Restart moves the folder to another clock, on which all that it holds has just arrived.
func (f *Folder) Restart(hold time.Duration, now time.Time) {
	f.Hold = hold
	for _, r := range f.arrived {
		r.due = now.Add(hold)
	}
}

// Due yields the entries that have waited long enough at now, and any that are earlier than those.
func (f *Folder) Due(now time.Time) iter.Seq[audit.Entry] {
	return f.until(func(oldest *row) bool { return f.held <= maxHeld && oldest.due.After(now) })
}

// Rest yields all that are left.
func (f *Folder) Rest() iter.Seq[audit.Entry] { return f.until(func(*row) bool { return false }) }

func (f *Folder) until(waits func(oldest *row) bool) iter.Seq[audit.Entry] {
	return func(yield func(audit.Entry) bool) {
		for len(f.arrived) > 0 {
			oldest := f.arrived[0]
			if oldest.index < 0 {
				f.arrived[0], f.arrived, f.held = nil, f.arrived[1:], f.held-oldest.weight
				continue
			}
			if waits(oldest) {
				return
			}
			r := heap.Pop(&f.byTime).(*row)
			if delete(f.open, r.deed); !yield(r.Entry) {
				return
			}
		}
	}
}

// rows is a heap by time, and then by a log's own order.
type rows []*row

func (h rows) Len() int { return len(h) }

func (h rows) Less(i, j int) bool {
	return cmp.Or(h[i].Time.Compare(h[j].Time), cmp.Compare(h[i].Node, h[j].Node), cmp.Compare(h[i].Seq, h[j].Seq)) < 0
}

func (h rows) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *rows) Push(added any) {
	r := added.(*row)
	r.index, *h = len(*h), append(*h, r)
}

func (h *rows) Pop() any {
	last := len(*h) - 1
	r := (*h)[last]
	r.index, (*h)[last], *h = -1, nil, (*h)[:last]
	return r
}

package trail

import (
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"sync"

	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// ErrIncomplete marks the end of a search that some logs were left out of.
var ErrIncomplete = errors.New("missing or cut short")

// Search is one pass over some logs.
type Search struct {
	reading *Reading
	filter  audit.Filter
	cursors []*cursor
}

// Search fetches the first page of each source.
func (r *Reading) Search(ctx context.Context, sources []Source, filter audit.Filter) *Search {
	s := &Search{reading: r, filter: filter}
	var firstPages sync.WaitGroup
	defer firstPages.Wait()
	for _, source := range sources {
		c := r.cursor(source, filter)
		s.cursors = append(s.cursors, c)
		firstPages.Go(func() { c.fill(ctx) })
	}
	return s
}

// Events yields what matches, in time order.
func (s *Search) Events(ctx context.Context) iter.Seq[audit.Event] {
	var logs []iter.Seq[audit.Event]
	for _, c := range s.cursors {
		logs = append(logs, c.all(ctx))
	}
	return Merge(logs)
}

// Incomplete says which logs could not be read to their end, apart from those that excuse
// takes. A denial is the answer only if no log was shown, or one peer could pass its silence
// off as that.
func (s *Search) Incomplete(excuse func(Source) bool) error {
	var failures []error
	var causes []string
	for _, c := range s.cursors {
		if c.Err != nil && !excuse(c.Source) {
			failures, causes = append(failures, c.Err), append(causes, c.Err.Error())
		}
	}
	switch denial := denialAmong(failures); {
	case len(failures) == 0:
		return nil
	case denial != nil && !slices.ContainsFunc(s.cursors, func(c *cursor) bool { return c.started }):
		return denial
	}
	return fault.Unavailable.Errorf("%d of %d logs are %w: %s", len(causes), len(s.cursors), ErrIncomplete, strings.Join(causes, "; "))
}

// Query is client.AuditQuery.
type Query struct {
	audit.Filter
	Each, Follow bool
	Missed       func(error)
	Idle         func()
}

// Query yields the entries that match, and returns nil if yield has had enough.
func (r *Reading) Query(ctx context.Context, q Query, yield func(audit.Entry) bool) error {
	survey, err := r.Survey(ctx, false)
	if err != nil {
		return err
	}
	search, folder := r.Search(ctx, survey.Sources, q.Filter), &Folder{}
	if !q.Each {
		folder.Hold, folder.Fold = Skew, true
	}
	for event := range search.Events(ctx) {
		if folder.Add(event, event.Time); !drain(folder.Due(event.Time), yield) {
			return nil
		}
	}
	err = search.Incomplete(func(source Source) bool {
		excused := q.Missed != nil && (q.Follow || source.Role != pki.Peer && len(r.Nodes) == 0)
		if excused {
			q.Missed(source.Err)
		}
		return excused
	})
	if q.Follow && err == nil {
		return search.follow(ctx, q, folder, yield)
	}
	if !drain(folder.Rest(), yield) {
		return nil
	}
	return err
}

func drain(entries iter.Seq[audit.Entry], yield func(audit.Entry) bool) (wantsMore bool) {
	for entry := range entries {
		if !yield(entry) {
			return false
		}
	}
	return true
}

package auditreport

import (
	"maps"
	"slices"
	"time"
)

const (
	maxBars = 96
	day     = 24 * time.Hour
)

// timeline counts calls in bars, and makes those wider as the events span more time.
type timeline struct {
	step        int // in steps
	first, last time.Time
	bars        map[time.Time]bar
}

// steps returns the widths that a bar can have. Each is a multiple of the one before.
func steps() []time.Duration {
	return []time.Duration{
		time.Second, 5 * time.Second, 15 * time.Second, time.Minute, 5 * time.Minute, 15 * time.Minute,
		time.Hour, 2 * time.Hour, 6 * time.Hour, day, 7 * day, 28 * day, 364 * day, 100 * 364 * day,
	}
}

type bar struct {
	Start           time.Time
	Allowed, Denied int
}

func (t *timeline) width() time.Duration { return steps()[t.step] }

func (t *timeline) add(at time.Time, calls int, denied bool) {
	if t.bars == nil {
		t.first, t.last, t.bars = at, at, map[time.Time]bar{}
	}
	t.first, t.last = slices.MinFunc([]time.Time{t.first, at}, time.Time.Compare), slices.MaxFunc([]time.Time{t.last, at}, time.Time.Compare)
	for t.last.Sub(t.first)/t.width() >= maxBars {
		narrow := t.bars
		t.step, t.bars = t.step+1, map[time.Time]bar{}
		for b := range maps.Values(narrow) {
			t.merge(b)
		}
	}
	if denied {
		t.merge(bar{Start: at, Denied: calls})
	} else {
		t.merge(bar{Start: at, Allowed: calls})
	}
}

func (t *timeline) merge(b bar) {
	start := b.Start.UTC().Truncate(t.width())
	t.bars[start] = bar{start, t.bars[start].Allowed + b.Allowed, t.bars[start].Denied + b.Denied}
}

// chart is a timeline as it is drawn.
type chart struct {
	Bars        []bar // without holes
	Width       time.Duration
	Tallest     int
	First, Last time.Time
}

func (t *timeline) chart() chart {
	c := chart{Width: t.width(), First: t.first, Last: t.last}
	for start := t.first.UTC().Truncate(c.Width); len(t.bars) > 0 && !start.After(t.last); start = start.Add(c.Width) {
		b := t.bars[start]
		b.Start = start
		c.Bars, c.Tallest = append(c.Bars, b), max(c.Tallest, b.Allowed+b.Denied)
	}
	return c
}

// Height returns a count's share of the tallest bar, in percent. No call goes unseen.
func (c chart) Height(calls int) float64 {
	if calls == 0 {
		return 0
	}
	return max(float64(calls)/float64(c.Tallest)*100, 1)
}

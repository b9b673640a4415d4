package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// figure is something that is measured, with its unit.
type figure string

const (
	fillRate    figure = "first put of each key, a second"
	restartRate figure = "linearizable get just after a restart, a second"
	restartTime figure = "from a restart until the servers are quiet, s"
	putRate     figure = "put, 64 callers, a second"
	putTail     figure = "put, 64 callers, 99th percentile, ms"
	getRate     figure = "linearizable get, 64 callers, a second"
	getTail     figure = "linearizable get, 64 callers, 99th percentile, ms"
	oneRate     figure = "one-replica get, 64 callers, a second"
	oneTail     figure = "one-replica get, 64 callers, 99th percentile, ms"
	putLatency  figure = "put, one caller, median, ms"
	getLatency  figure = "linearizable get, one caller, median, ms"
	commandTime figure = "peer get as a process, median, ms"
	objectPut   figure = "put of the object, MiB/s"
	objectGet   figure = "get of the object, MiB/s"
	peakMemory  figure = "peak memory of a server, MiB"
)

func figures() []figure {
	return []figure{
		fillRate, restartRate, restartTime, putRate, putTail, getRate, getTail, oneRate, oneTail, putLatency, getLatency, commandTime, objectPut, objectGet, peakMemory,
	}
}

func (f figure) lessIsBetter() bool { return strings.HasSuffix(string(f), "ms") || f == peakMemory }

func (figure) format(value float64) string {
	decimals := 0
	if value < 10 {
		decimals = 2
	}
	return strconv.FormatFloat(value, 'f', decimals, 64)
}

// target is what a system has to reach, as a multiple of another's figure or else by itself.
type target struct {
	what            figure
	system, against string
	must, aim       float64
}

func targets() []target {
	return []target{
		{putRate, "orthant", "etcd", 1.5, 3},
		{putRate, "orthant", "nats", 1, 1},
		{getRate, "orthant", "etcd", 2, 4},
		{oneRate, "orthant", "nats", 1.5, 3},
		{putLatency, "orthant", "etcd", 1, 0.5},
		{getLatency, "orthant", "etcd", 1, 0.5},
		{objectPut, "orthant", "nats", 2, 3},
		{objectGet, "orthant", "nats", 1.2, 2},
		{peakMemory, "orthant", "", 256, 100},
		{commandTime, "orthant", "", 100, 100},
		{putRate, "orthant-4", "orthant", 0.7, 0.7},
		{getRate, "orthant-4", "orthant", 0.7, 0.7},
	}
}

type cell struct {
	system string
	what   figure
}

// results has what each round has measured.
type results map[cell][]float64

func (r results) add(system string, what figure, value float64) {
	r[cell{system, what}] = append(r[cell{system, what}], value)
}

func (r results) median(system string, what figure) (_ float64, measured bool) {
	values := slices.Sorted(slices.Values(r[cell{system, what}]))
	if len(values) == 0 {
		return 0, false
	}
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2, true
}

// report returns two tables in Markdown: the figures, and the targets that they bear on.
func (r results) report(systems []string) string {
	var measured, judged [][]string
	for _, what := range figures() {
		var cells []string
		for _, system := range systems {
			cells = append(cells, r.describe(system, what))
		}
		if slices.Max(cells) != "" {
			measured = append(measured, append([]string{string(what)}, cells...))
		}
	}
	for _, t := range targets() {
		if row := r.judge(t); row != nil {
			judged = append(judged, row)
		}
	}
	return table(append([]string{"Median (least to most)"}, systems...), measured) +
		table([]string{"Target", "Of", "Is", "Must", "Aim", "Verdict"}, judged)
}

func (r results) describe(system string, what figure) string {
	median, measured := r.median(system, what)
	if !measured {
		return ""
	}
	values := r[cell{system, what}]
	if len(values) == 1 {
		return what.format(median)
	}
	return fmt.Sprintf("%s (%s to %s)", what.format(median), what.format(slices.Min(values)), what.format(slices.Max(values)))
}

func (r results) judge(t target) []string {
	value, measured := r.median(t.system, t.what)
	subject := t.system
	if t.against != "" {
		other, both := r.median(t.against, t.what)
		value, measured, subject = value/other, measured && both, t.system+" / "+t.against
	}
	if !measured {
		return nil
	}
	reaches := func(bound float64) bool { return value == bound || value < bound == t.what.lessIsBetter() }
	verdict := "MISSED"
	if reaches(t.aim) {
		verdict = "aim met"
	} else if reaches(t.must) {
		verdict = "met"
	}
	return []string{string(t.what), subject, t.what.format(value), fmt.Sprint(t.must), fmt.Sprint(t.aim), verdict}
}

func table(header []string, rows [][]string) string {
	if len(rows) == 0 {
		return ""
	}
	var text strings.Builder
	for _, row := range append([][]string{header, slices.Repeat([]string{"---"}, len(header))}, rows...) {
		fmt.Fprintf(&text, "| %s |\n", strings.Join(row, " | "))
	}
	return text.String() + "\n"
}

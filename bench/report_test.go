package main

import (
	"strings"
	"testing"
)

func TestTheReportJudgesRatiosOfMedians(t *testing.T) {
	r := results{}
	for at, values := range map[cell][]float64{
		{"orthant", putRate}: {900, 300, 100}, {"etcd", putRate}: {150, 250}, {"nats", putRate}: {301},
		{"orthant", putLatency}: {1}, {"etcd", putLatency}: {2},
		{"orthant", getLatency}: {3}, {"etcd", getLatency}: {2},
		{"orthant", peakMemory}: {200}, {"orthant", getRate}: {5},
	} {
		for _, value := range values {
			r.add(at.system, at.what, value)
		}
	}
	report := r.report([]string{"orthant", "etcd"})
	for _, row := range []string{
		"| put, 64 callers, a second | 300 (100 to 900) | 200 (150 to 250) |",
		"| orthant / etcd | 1.50 | 1.5 | 3 | met |",
		"| orthant / nats | 1.00 | 1 | 1 | MISSED |",
		"| orthant / etcd | 0.50 | 1 | 0.5 | aim met |",
		"| orthant / etcd | 1.50 | 1 | 0.5 | MISSED |",
		"| orthant | 200 | 256 | 100 | met |",
	} {
		if !strings.Contains(report, row) {
			t.Errorf("%s is not in:\n%s", row, report)
		}
	}
	if strings.Count(report, string(getRate)) != 1 {
		t.Errorf("a ratio is judged without its rival:\n%s", report)
	}
}

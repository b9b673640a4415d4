package tests

import "testing"

func TestBenchMeasuresAndCleansUp(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	const bench = "peer bench --dir alice --callers 8 --keys 20 --size 100 --duration 50ms "
	for _, op := range []string{"put", "get"} {
		got := fields(t, c.run(bench+"--json --op "+op), "op callers size keys ops seconds ops_per_s p50_ms p99_ms errors")
		if got["errors"] != "0" || got["ops"] == "0" || got["ops_per_s"] == "0" || got["p99_ms"] == "0" {
			t.Errorf("%s printed %v", op, got)
		}
	}
	c.want("peer ls --dir alice alice/.orthant/bench/ --json | grep -c '\"size\":100,'", "20\n")
	c.run(bench + "--op put --clean | grep ', 0 errors$'")
	c.want("peer ls --dir alice alice/ --json", "")
	c.refused(2, "put or get", bench+"--op list")
	c.refused(2, "callers", bench+"--op put --callers 0")
}

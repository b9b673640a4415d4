package tests

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

// report is a worker's line about a result that it has stored.
type report struct {
	Tournament     string
	Match, Resumed int
}

func reportsOf(t *testing.T, worker *server, id string) (reports []report) {
	t.Helper()
	for line := range strings.Lines(disktest.Read(t, worker.Log)) {
		if strings.HasPrefix(line, `{"tournament":"`+id) && strings.HasSuffix(line, "\n") {
			reports = append(reports, decodeLines[report](t, line)...)
		}
	}
	return reports
}

func TestATournamentOutlivesItsWorkers(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 4)
	var workers []*server
	for i := range 3 {
		workers = append(workers, c.start(fmt.Sprintf("tournament worker --dir alice --json --lease 3s --name w%d", i)))
	}
	count := func(prefix string) int {
		return strings.Count(c.run("peer ls --dir alice alice/tournament/"+prefix), "\n")
	}
	c.await("the workers", func() bool { return count("workers/") == 3 })
	start := func(flags string) string {
		return decodeLines[struct{ ID string }](t, c.run("tournament start --dir alice --json "+flags))[0].ID
	}
	watch := func(id string) string { return c.lines().RunNoisy("tournament watch --dir alice --json " + id) }

	// Records that no worker can use hold up none.
	for id, record := range map[string]string{"aaaaaaaaaa": `"started":"2026-01-01T00:00:00+24:00"`, "bbbbbbbbbb": `"winner":"nobody"`} {
		c.run(fmt.Sprintf(`echo '{"id":"%s","players":2,"keep_ms":1000,%s}' | peer put --dir alice alice/tournament/records/%[1]s`, id, record))
		c.refused(3, "no tournament", "tournament watch --dir alice "+id)
	}

	// Beside it runs another, with byes, which expires.
	calm, brief := start("--players 64 --seed 11 --pace 0"), start("--players 5 --pace 0 --keep 1s")
	want := watch(calm)
	if lines := strings.Split(strings.TrimSpace(want), "\n"); len(lines) != 64 || !strings.HasPrefix(lines[63], `{"type":"winner","winner":"`) {
		t.Fatalf("watch has printed:\n%s", want)
	}
	for i, worker := range workers {
		if share := len(reportsOf(t, worker, calm)); share < 63/3/3 {
			t.Errorf("worker %d has played only %d of 63 matches", i, share)
		}
	}
	c.await("the expiry", func() bool { return !strings.Contains(c.run("tournament ls --dir alice"), brief) })
	c.refused(3, "expired", "tournament watch --dir alice "+brief)

	// The two are frozen first, to be sure that they die with matches half played.
	rough := start("--players 64 --seed 11 --pace 30ms")
	watching := c.start("tournament watch --dir alice --json " + rough + " 2>notes")
	signal := func(signal syscall.Signal) {
		for _, worker := range workers[:2] {
			faulttest.Must(t, worker.Process.Signal(signal))
		}
	}
	type match struct {
		Match          int
		Winner, Worker string
	}
	var orphans []int
	c.await("matches that are half played", func() bool {
		signal(syscall.SIGSTOP)
		decided := 0
		for _, m := range decodeLines[match](t, c.run("tournament show --dir alice --json "+rough)) {
			if m.Winner != "" {
				decided++
			} else if m.Worker == "w0" || m.Worker == "w1" {
				orphans = append(orphans, m.Match)
			}
		}
		if decided < 8 || len(orphans) == 0 {
			orphans = nil
			signal(syscall.SIGCONT)
		}
		return len(orphans) > 0
	})
	signal(syscall.SIGKILL)
	faulttest.Must(t, c.Peers[0].Process.Signal(syscall.SIGKILL))

	c.await("the winner", watching.HasEnded)
	faulttest.Must(t, watching.Err)
	if got := disktest.Read(t, watching.Log); got != want {
		t.Errorf("the bracket is\n%s\nand undisturbed it was\n%s", got, want)
	}
	if replayed := watch(rough); replayed != want {
		t.Errorf("a viewer who comes back is shown\n%s", replayed)
	}
	counted := map[int]bool{}
	for _, worker := range workers {
		for _, r := range reportsOf(t, worker, rough) {
			if counted[r.Match] {
				t.Errorf("match %d has counted twice", r.Match)
			}
			counted[r.Match] = true
		}
	}
	for _, r := range reportsOf(t, workers[2], rough) {
		if slices.Contains(orphans, r.Match) && r.Resumed == 0 {
			t.Errorf("match %d was begun again", r.Match)
		}
	}
	c.await("the sweep", func() bool { return count("moves/")+count("results/") == 0 })
	faulttest.Must(t, workers[2].Signal(syscall.SIGTERM))

	for line, cause := range map[string]string{
		"start": "required", "start --players 1": "from 2 to", "start --players 4 --seed x": "whole number", "start --players 4 --keep 0": "a second",
		"watch ../x": "not the id", "worker --lease 1ms": "a second", "worker --name A": "not a name",
	} {
		c.refused(2, cause, "tournament --dir alice "+line)
	}
	c.refused(4, "may not", "tournament worker --dir bob --owner alice")
}

package tests

import (
	"strings"
	"testing"

	"example.com/orthant/internal/disk/disktest"
)

func TestAttackReportsAndTakesNoTarget(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	line := s.run(`mkdir tmp; TMPDIR="$PWD/tmp" attack huge-counter --json --report report.html`)
	if result := fields(t, line, "scenario family held evidence"); result["held"] != "true" || len(disktest.Paths(t, s.path("tmp"))) > 0 {
		t.Errorf("it printed %s, and left %q", line, disktest.Paths(t, s.path("tmp")))
	}
	s.run("grep -q 'the counter is ahead of the clock' report.html")
	if listed := s.run("attack --list --json"); strings.Count(listed, "\n") < 30 {
		t.Errorf("it lists %s", listed)
	}
	for _, target := range []string{"127.0.0.1:7401", "--peers 127.0.0.1:7401"} {
		if stdout, stderr, status := s.try("attack " + target); status != 2 || stdout != "" {
			t.Errorf("%s: status %d, %s", target, status, stderr)
		}
	}
}

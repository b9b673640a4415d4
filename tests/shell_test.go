package tests

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/shelltest"
)

// shell runs command lines in a directory of its own, as an operator would.
type shell struct {
	t   testing.TB
	dir string
}

func newShell(t testing.TB) *shell { return &shell{t, t.TempDir()} }

func (s *shell) path(names ...string) string { return filepath.Join(s.dir, filepath.Join(names...)) }

func (s *shell) lines() shelltest.Shell { return shelltest.Shell{T: s.t, Dir: s.dir} }

func (s *shell) try(line string) (stdout, stderr string, status int) {
	s.t.Helper()
	return s.lines().Try(line)
}

func (s *shell) run(line string) string {
	s.t.Helper()
	return s.lines().Run(line)
}

func (s *shell) want(line, output string) {
	s.t.Helper()
	s.lines().Want(line, output)
}

var causeAndHint = regexp.MustCompile(`^(?:ca|peer|chat|music|tournament): ([^A-Z\n].*)\n(hint: .+\n)?$`)

// refused checks that a line fails with this status, one line that names the cause
// and at most a hint, and that it leaves the watched directories as they were.
func (s *shell) refused(status int, cause, line string, watched ...string) {
	s.t.Helper()
	for _, dir := range watched {
		unchanged := disktest.Unchanged
		if dir == "ca" {
			unchanged = disktest.UnchangedButAudit
		}
		defer unchanged(s.t, s.path(dir))()
	}
	stdout, stderr, got := s.try(line)
	if said := causeAndHint.FindStringSubmatch(stderr); got != status || stdout != "" || said == nil || !strings.Contains(said[1], cause) {
		s.t.Errorf("%s: got status %d and %q, want %d and %q", line, got, stdout+stderr, status, cause)
	}
}

func (s *shell) await(what string, done func() bool) {
	s.t.Helper()
	s.lines().Await(what, done)
}

type server = shelltest.Server

func (s *shell) start(line string) *server {
	s.t.Helper()
	return s.lines().Start(line)
}

func (s *shell) serve(line, ready string) *server {
	s.t.Helper()
	return s.lines().Serve(line, ready)
}

var freeAddress = shelltest.FreeAddress

package tests

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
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

var causeAndHint = regexp.MustCompile(`^peer: ([^A-Z\n].*)\n(hint: .+\n)?$`)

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

// server is a process that runs until it is signalled or the test ends.
type server struct {
	process *os.Process
	log     string
	ended   chan struct{}
	state   *os.ProcessState // set before ended closes
	err     error            // likewise
}

// start starts a line.
func (s *shell) start(line string) *server {
	s.t.Helper()
	log, err := os.Create(filepath.Join(s.t.TempDir(), "log"))
	faulttest.Must(s.t, err)
	defer log.Close()
	cmd := exec.Command("sh", "-c", "exec "+line) //nolint:gosec // the tests' own lines
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir, log, log
	faulttest.Must(s.t, cmd.Start())
	started := &server{process: cmd.Process, log: log.Name(), ended: make(chan struct{})}
	go func() {
		defer close(started.ended)
		started.err = cmd.Wait()
		started.state = cmd.ProcessState
	}()
	s.t.Cleanup(func() {
		_ = started.signal(syscall.SIGKILL) // it ends with an error either way
		if s.t.Failed() {
			s.t.Logf("%s:\n%s", line, disktest.Read(s.t, started.log))
		}
	})
	return started
}

// serve starts a line, and waits until it has printed ready.
func (s *shell) serve(line, ready string) *server {
	s.t.Helper()
	started := s.start(line)
	s.await(line, func() bool {
		if started.hasEnded() {
			s.t.Fatalf("%s: %v", line, started.err)
		}
		return strings.Contains(disktest.Read(s.t, started.log), ready)
	})
	return started
}

func (s *server) hasEnded() bool {
	select {
	case <-s.ended:
		return true
	default:
		return false
	}
}

// signal returns how the server ended.
func (s *server) signal(signal os.Signal) error {
	if err := s.process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	return s.wait()
}

func (s *server) wait() error {
	<-s.ended
	return s.err
}

var freeAddress = shelltest.FreeAddress

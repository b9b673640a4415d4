package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault/faulttest"
)

// No wait of a passing test comes near this.
const patience = 2 * time.Minute

// shell runs command lines in a directory of its own, as an operator would.
type shell struct {
	t   testing.TB
	dir string
}

func newShell(t testing.TB) *shell { return &shell{t, t.TempDir()} }

func (s *shell) path(names ...string) string { return filepath.Join(s.dir, filepath.Join(names...)) }

func (s *shell) try(line string) (stdout, stderr string, status int) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	var out, complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, "sh", "-ec", line) //nolint:gosec // the tests' own lines
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir, &out, &complaints
	// A line that overruns is ended with all that it started.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	if err := cmd.Run(); cmd.ProcessState == nil || ctx.Err() != nil {
		s.t.Fatalf("%s: %v\n%s", line, err, &complaints)
	}
	return out.String(), complaints.String(), cmd.ProcessState.ExitCode()
}

// run returns the output of a line that must succeed without a complaint.
func (s *shell) run(line string) string {
	s.t.Helper()
	stdout, stderr, status := s.try(line)
	if status != 0 || stderr != "" {
		s.t.Fatalf("%s: status %d\n%s", line, status, stderr)
	}
	return stdout
}

func (s *shell) want(line, output string) {
	s.t.Helper()
	if got := s.run(line); got != output {
		s.t.Fatalf("%s: got %q, want %q", line, got, output)
	}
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
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	for !done() {
		if !fanout.Sleep(ctx, 20*time.Millisecond) {
			s.t.Fatalf("gave up waiting for %s", what)
		}
	}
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

var portsTried atomic.Int32

// freeAddress picks from below the range that the system hands out, so the port is
// still free when a server binds it, and when that restarts.
func freeAddress(t testing.TB) string {
	t.Helper()
	for range 1000 {
		address := fmt.Sprint("127.0.0.1:", 10000+os.Getpid()%100*200+int(portsTried.Add(1))%200)
		if tcp, err := net.Listen("tcp", address); err == nil {
			udp, err := net.ListenPacket("udp", address)
			if faulttest.Must(t, tcp.Close()); err == nil {
				faulttest.Must(t, udp.Close())
				return address
			}
		}
	}
	t.Fatal("no port is free")
	return ""
}

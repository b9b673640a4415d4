//go:build unix

// Package shelltest runs command lines for the tests that drive the project from outside.
package shelltest

import (
	"bytes"
	"cmp"
	"context"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/fanout"
)

// No wait of a passing test comes near this.
const defaultPatience = 2 * time.Minute

const shortestPause, longestPause = 20 * time.Millisecond, 200 * time.Millisecond

// Shell runs command lines in a directory, as an operator would.
type Shell struct {
	T        testing.TB
	Dir      string
	Env      []string      // beside the test's own
	Patience time.Duration // for each line and wait; two minutes if zero
	Pause    time.Duration // between the tries of a wait; a moment if zero
}

// patient outlasts the test's own context, so that its cleanups can run lines too.
func (s Shell) patient() (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(s.T.Context()), cmp.Or(s.Patience, defaultPatience))
}

// Try returns how a line ended.
func (s Shell) Try(line string) (stdout, stderr string, status int) {
	s.T.Helper()
	ctx, cancel := s.patient()
	defer cancel()
	var out, complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, "sh", "-ec", line) //nolint:gosec // the tests' own lines
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.Dir, &out, &complaints
	cmd.Env = append(cmd.Environ(), s.Env...)
	// A line that overruns is ended with all that it started.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	if err := cmd.Run(); cmd.ProcessState == nil || ctx.Err() != nil {
		s.T.Fatalf("%s: %v\n%s", line, err, &complaints)
	}
	return out.String(), complaints.String(), cmd.ProcessState.ExitCode()
}

// Run returns the output of a line that must succeed without a complaint.
func (s Shell) Run(line string) string {
	s.T.Helper()
	stdout, stderr, status := s.Try(line)
	if status != 0 || stderr != "" {
		s.T.Fatalf("%s: status %d\n%s", line, status, stderr)
	}
	return stdout
}

// RunNoisy is [Shell.Run] for a line that may report its progress.
func (s Shell) RunNoisy(line string) string {
	s.T.Helper()
	stdout, stderr, status := s.Try(line)
	if status != 0 {
		s.T.Fatalf("%s: status %d\n%s%s", line, status, stdout, stderr)
	}
	return stdout
}

// Want checks all that a line prints.
func (s Shell) Want(line, output string) {
	s.T.Helper()
	if got := s.Run(line); got != output {
		s.T.Fatalf("%s: got %q, want %q", line, got, output)
	}
}

// Await returns once done does.
func (s Shell) Await(what string, done func() bool) {
	s.T.Helper()
	ctx, cancel := s.patient()
	defer cancel()
	for began := time.Now(); !done(); began = time.Now() {
		// A try may start programs, and must leave the processor to what is awaited.
		if !fanout.Sleep(ctx, cmp.Or(s.Pause, max(shortestPause, min(time.Since(began), longestPause)))) {
			s.T.Fatalf("gave up waiting for %s", what)
		}
	}
}

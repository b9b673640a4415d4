//go:build unix

package shelltest

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

// Server is a process that runs until it is signalled or the test ends.
type Server struct {
	Process *os.Process
	Log     string // the file of all that it prints
	Ended   chan struct{}
	State   *os.ProcessState // set before Ended closes
	Err     error            // likewise
}

// Start starts a line.
func (s Shell) Start(line string) *Server {
	s.T.Helper()
	log, err := os.Create(filepath.Join(s.T.TempDir(), "log"))
	faulttest.Must(s.T, err)
	defer log.Close()
	cmd := exec.Command("sh", "-c", "exec "+line) //nolint:gosec // the tests' own lines
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.Dir, log, log
	cmd.Env = append(cmd.Environ(), s.Env...)
	faulttest.Must(s.T, cmd.Start())
	started := &Server{Process: cmd.Process, Log: log.Name(), Ended: make(chan struct{})}
	go func() {
		defer close(started.Ended)
		started.Err = cmd.Wait()
		started.State = cmd.ProcessState
	}()
	s.T.Cleanup(func() {
		_ = started.Signal(syscall.SIGKILL) // it ends with an error either way
		if s.T.Failed() {
			s.T.Logf("%s:\n%s", line, disktest.Read(s.T, started.Log))
		}
	})
	return started
}

// Serve starts a line, and waits until it has printed ready.
func (s Shell) Serve(line, ready string) *Server {
	s.T.Helper()
	started := s.Start(line)
	s.Await(line, func() bool {
		if started.HasEnded() {
			s.T.Fatalf("%s: %v", line, started.Err)
		}
		return strings.Contains(disktest.Read(s.T, started.Log), ready)
	})
	return started
}

// HasEnded does not wait.
func (s *Server) HasEnded() bool {
	select {
	case <-s.Ended:
		return true
	default:
		return false
	}
}

// Signal returns how the server ended.
func (s *Server) Signal(signal os.Signal) error {
	if err := s.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	return s.Wait()
}

// Wait returns how the server ended.
func (s *Server) Wait() error {
	<-s.Ended
	return s.Err
}

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

const (
	startLimit = 3 * time.Minute
	stopLimit  = 20 * time.Second
	retryPause = 100 * time.Millisecond
)

// fleet is the server processes of one system, and their directory.
type fleet struct {
	dir, bin string
	servers  []*server
}

type server struct {
	log     string
	command []string
	env     []string
	process *exec.Cmd
}

func newFleet(parent, bin string) (_ *fleet, err error) {
	f := &fleet{}
	if f.bin, err = filepath.Abs(bin); err != nil {
		return nil, err
	}
	if f.dir, err = os.MkdirTemp(parent, "bench"); err == nil {
		f.dir, err = filepath.Abs(f.dir)
	}
	return f, err
}

func (f *fleet) path(name string) string { return filepath.Join(f.dir, name) }

// serve starts a server, with env added to its environment.
func (f *fleet) serve(name string, env []string, command ...string) error {
	s := &server{log: f.path(name + ".log"), command: command, env: env}
	f.servers = append(f.servers, s)
	return s.start()
}

// serveRival starts a copy of this program, which serves as config says.
func (f *fleet) serveRival(name, role string, config []byte) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	if err := os.WriteFile(f.path(name+".conf"), config, 0o600); err != nil {
		return err
	}
	return f.serve(name, nil, self, role, f.path(name+".conf"))
}

// environment leaves out the variables that would point Orthant's programs at another cluster.
func environment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "ORTHANT_") || strings.HasPrefix(variable, "PEER_ID=")
	})
}

func (s *server) start() error {
	log, err := os.OpenFile(s.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	process := exec.Command(s.command[0], s.command[1:]...) //nolint:gosec // the programs that are to be measured
	process.Env, process.Stdout, process.Stderr = append(environment(), s.env...), log, log
	process.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err = process.Start(); err == nil {
		s.process = process
	}
	return err
}

func (f *fleet) stop(signal os.Signal) {
	running := slices.DeleteFunc(slices.Clone(f.servers), func(s *server) bool { return s.process == nil })
	for _, s := range running {
		_ = s.process.Process.Signal(signal) // it may have ended by itself
	}
	for _, s := range running {
		process := s.process
		overdue := time.AfterFunc(stopLimit, func() { _ = process.Process.Kill() }) // likewise
		_ = process.Wait()                                                          // it was told to stop
		overdue.Stop()
		s.process = nil
	}
}

// peakMemory returns the most bytes that any one server has had resident.
func (f *fleet) peakMemory() (peak uint64, _ error) {
	for _, s := range f.servers {
		process, err := procfs.NewProc(s.process.Process.Pid)
		if err != nil {
			return 0, err
		}
		status, err := process.NewStatus()
		if err != nil {
			return 0, err
		}
		if status.VmHWM == 0 {
			return 0, fmt.Errorf("the server of %s has ended", s.log)
		}
		peak = max(peak, status.VmHWM)
	}
	return peak, nil
}

// close ends the servers. After a failure it keeps their directory, and says where.
func (f *fleet) close(failure error) error {
	f.stop(syscall.SIGKILL)
	if failure != nil && !errors.Is(failure, context.Canceled) {
		return fmt.Errorf("%w (the servers' logs are in %s)", failure, f.dir)
	}
	// The sync keeps this system's last writes and deletions out of the next one's time.
	defer unix.Sync()
	return errors.Join(failure, os.RemoveAll(f.dir))
}

// freeAddresses returns TCP addresses on loopback at which nobody listens.
func freeAddresses(count int) (addresses []string, _ error) {
	for range count {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer l.Close()
		addresses = append(addresses, l.Addr().String())
	}
	return addresses, nil
}

// await tries until a cluster that is starting lets it succeed.
func await(ctx context.Context, try func(context.Context) error) error {
	for deadline := time.Now().Add(startLimit); ; time.Sleep(retryPause) {
		brief, cancel := context.WithTimeout(ctx, 3*time.Second)
		err := try(brief)
		if cancel(); err == nil || ctx.Err() != nil || time.Now().After(deadline) {
			return errors.Join(err, ctx.Err())
		}
	}
}

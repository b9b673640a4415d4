//go:build e2e

package browser

import (
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// apartVariable marks the process that has a network of its own.
	apartVariable = "ORTHANT_BROWSER_APART"
	// statusNoLoopback is that process's if it has no rights there, as under AppArmor.
	statusNoLoopback = 77
)

// runApart runs all tests in a process whose only network is a loopback of its own. Chromium drops its requests
// whenever any interface changes, as each container that starts on the machine has one do. It reports false in that
// process, and where the system refuses: the caller then runs the tests itself.
func runApart() (status int, ran bool) {
	if os.Getenv(apartVariable) != "" {
		if setLoopbackUp() != nil {
			os.Exit(statusNoLoopback)
		}
		return 0, false
	}
	// Tests build these, and could not fetch their modules from there. They report any failure.
	_ = exec.Command("go", append([]string{"list", "-deps"}, programPackages...)...).Run() //nolint:gosec // our own packages

	child := exec.Command("/proc/self/exe", os.Args[1:]...) //nolint:gosec // this very program
	child.Env, child.Stdout, child.Stderr = append(os.Environ(), apartVariable+"=yes"), os.Stdout, os.Stderr
	asRoot := func(id int) []syscall.SysProcIDMap { return []syscall.SysProcIDMap{{HostID: id, Size: 1}} }
	child.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL,
		UidMappings: asRoot(os.Geteuid()), GidMappings: asRoot(os.Getegid()),
	}
	runtime.LockOSThread() // Pdeathsig follows the thread
	if child.Start() != nil {
		return 0, false
	}
	_ = child.Wait() // its status says all
	return child.ProcessState.ExitCode(), child.ProcessState.ExitCode() != statusNoLoopback
}

func setLoopbackUp() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(socket) }()
	loopback, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	loopback.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, loopback)
}

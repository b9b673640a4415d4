package child

import (
	"os/exec"
	"runtime"
	"syscall"
)

// prepare returns how to signal cmd once it has started. That fails only if it has
// ended, which is the aim.
func prepare(cmd *exec.Cmd, ownGroup bool) (signal func(syscall.Signal), release func()) {
	// The program dies with the thread that started it, so also if this one is killed.
	runtime.LockOSThread()
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: ownGroup, Pdeathsig: syscall.SIGKILL}
	return func(signal syscall.Signal) {
		if ownGroup {
			_ = syscall.Kill(-cmd.Process.Pid, signal)
		} else {
			_ = cmd.Process.Signal(signal)
		}
	}, runtime.UnlockOSThread
}

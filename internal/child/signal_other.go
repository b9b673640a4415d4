//go:build !linux

package child

import (
	"os/exec"
	"syscall"
)

// prepare returns how to signal cmd once it has started. That fails if it has ended,
// and on Windows for all but SIGKILL.
func prepare(cmd *exec.Cmd, _ bool) (signal func(syscall.Signal), release func()) {
	return func(signal syscall.Signal) { _ = cmd.Process.Signal(signal) }, func() {}
}

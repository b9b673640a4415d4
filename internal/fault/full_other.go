//go:build !windows

package fault

import "syscall"

const errDiskFull = syscall.ENOSPC

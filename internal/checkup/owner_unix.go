//go:build unix

package checkup

import (
	"io/fs"
	"os"
	"os/user"
	"strconv"
	"syscall"

	"example.com/orthant/internal/fault"
)

// BecomeOwner has a process of root's go on, for good, as the user who owns dir. Root
// would pass checks that the owner fails, and leave files that the owner cannot read.
func BecomeOwner(dir string) error {
	info, err := os.Stat(dir)
	if err != nil || os.Geteuid() != 0 || ownerOf(info) == 0 {
		return nil //nolint:nilerr // opening the directory says what is wrong with it
	}
	if err = syscall.Setgroups(nil); err == nil {
		err = syscall.Setgid(int(info.Sys().(*syscall.Stat_t).Gid))
	}
	if err == nil {
		err = syscall.Setuid(ownerOf(info))
	}
	if err != nil {
		return fault.Other.Errorf("cannot act as %s, who owns %s: %w", userName(ownerOf(info)), dir, err).WithHint("run the command as that user")
	}
	return nil
}

func ownerOf(info fs.FileInfo) int { return int(info.Sys().(*syscall.Stat_t).Uid) }

func userName(id int) string {
	if found, err := user.LookupId(strconv.Itoa(id)); err == nil {
		return found.Username
	}
	return strconv.Itoa(id)
}

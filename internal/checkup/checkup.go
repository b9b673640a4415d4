// Package checkup is the part of peer doctor that looks at this machine: its UDP buffers,
// and the modes, owners and disk of an identity's directory.
//
// It opens no key and takes no lock, so it works on a directory that is in use, and on
// one that cannot be opened.
package checkup

import (
	"fmt"
	"os"
	"slices"

	"example.com/orthant/client"
)

// Directory checks dir, in which a peer would keep reserve bytes free. It finds nothing
// if there is no such directory, which opening it says better.
func Directory(dir string, reserve uint64) []client.Check {
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return nil
	}
	return slices.Concat(fileChecks(dir), diskChecks(dir, reserve))
}

func fine(name, format string, args ...any) client.Check {
	return client.Check{Name: name, Level: client.Fine, Detail: fmt.Sprintf(format, args...)}
}

func warning(name, hint, format string, args ...any) client.Check {
	return client.Check{Name: name, Level: client.Warning, Detail: fmt.Sprintf(format, args...), Hint: hint}
}

func failure(name, hint, format string, args ...any) client.Check {
	return client.Check{Name: name, Level: client.Failure, Detail: fmt.Sprintf(format, args...), Hint: hint}
}

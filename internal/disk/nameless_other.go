//go:build !linux

package disk

import "os"

func openNameless(*os.File, string) (file *os.File, link func() error, ok bool) {
	return nil, nil, false
}

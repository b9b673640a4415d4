//go:build !linux

package nstest

import "testing"

func isolated(t *testing.T) bool {
	t.Helper()
	t.Skip("only Linux has namespaces")
	return false
}

func smallDisk(t *testing.T, _ int64) string {
	t.Helper()
	t.Skip("only Linux has namespaces")
	return ""
}

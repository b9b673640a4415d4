//go:build !linux

package convoy

func yieldThread() {}

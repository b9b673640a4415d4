//go:build e2e && !linux

package browser

func runApart() (status int, ran bool) { return 0, false }

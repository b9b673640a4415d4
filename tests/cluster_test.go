package tests

import (
	"testing"

	"example.com/orthant/internal/shelltest"
)

// cluster is a shell whose directory has a cluster running.
type cluster struct {
	*shell
	*shelltest.Cluster
}

func startCluster(t testing.TB, size int) *cluster {
	t.Helper()
	s := newShell(t)
	return &cluster{s, s.lines().StartCluster(size)}
}

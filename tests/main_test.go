// Package tests checks the project from outside: the built programs, the README
// and the import graph.
package tests

import (
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/shelltest"
)

func TestMain(m *testing.M) {
	if kind := os.Getenv(floodVariable); kind != "" {
		os.Exit(runFlood(kind, os.Args[1], os.Args[2]))
	}
	bin, err := os.MkdirTemp("", "orthant-bin-")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(bin)
	if out, err := exec.Command("go", "build", "-o", bin, "../cmd/...", "../apps/...").CombinedOutput(); err != nil { //nolint:gosec // our own directory
		log.Panicf("%v: %s", err, out)
	}
	shelltest.ForgetSettings()
	os.Setenv("PATH", bin+string(os.PathListSeparator)+os.Getenv("PATH"))
	os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	m.Run()
}

// watchSources makes go test run this package again when a source changes. Its
// cache sees what a test reads, but not what go build and go list do.
func watchSources(t testing.TB) {
	t.Helper()
	faulttest.Must(t, filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != ".." && entry.Name()[0] == '.' {
			return fs.SkipDir
		}
		return err
	}))
}

package main

import (
	"os"
	"path/filepath"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestSaveKeepsLinksAndModes(t *testing.T) {
	dir := t.TempDir()
	target, link, fresh := disktest.Write(t, "old", dir, "target"), filepath.Join(dir, "link"), filepath.Join(dir, "fresh")
	faulttest.Must(t, os.Chmod(target, 0o400))
	faulttest.Must(t, os.Symlink(target, link))
	for _, path := range []string{link, fresh} {
		faulttest.Must(t, save(path, []byte("new")))
	}
	for path, mode := range map[string]os.FileMode{target: 0o400, fresh: 0o600} {
		if info, err := os.Lstat(path); err != nil || info.Mode() != mode || disktest.Read(t, path) != "new" {
			t.Errorf("%s is %v, %v; want the new value with mode %v", path, info, err, mode)
		}
	}

	defer disktest.Unchanged(t, dir)()
	faulttest.Want(t, save(dir, nil), fault.Other, "is a directory")
	faulttest.Want(t, save(filepath.Join(dir, "missing", "file"), nil), fault.Other, "missing/file: no such file")
}

func TestOnlyTextGoesToATerminal(t *testing.T) {
	for value, text := range map[string]bool{
		"": true, "grüße\n\tline\r\n": true,
		"\x1b[2J": false, "over\rwritten": false, "\u009b2J": false, "\xff": false, "\x00": false,
	} {
		if isText([]byte(value)) != text {
			t.Errorf("%q: want %t", value, text)
		}
	}
}

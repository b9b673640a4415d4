package main

import (
	"context"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
)

// testRego returns the modules at paths that are not tests, if all tests pass.
func testRego(ctx context.Context, paths []string) (map[string]string, []engine.TestResult, error) {
	modules := map[string]string{}
	for _, path := range paths {
		if err := readRego(path, modules); err != nil {
			return nil, nil, err
		}
	}
	results, err := engine.Test(ctx, modules)
	if i := slices.IndexFunc(results, func(r engine.TestResult) bool { return r.Failure != "" }); err == nil && i >= 0 {
		err = fault.Invalid.Errorf("%s:%d: %s fails: %s", results[i].File, results[i].Line, results[i].Name, results[i].Failure)
	}
	maps.DeleteFunc(modules, func(name, _ string) bool { return engine.IsTest(name) })
	if err == nil && len(modules) == 0 {
		err = fault.Invalid.Errorf("there is no .rego file with rules in %s", strings.Join(paths, ", "))
	}
	return modules, results, err
}

// readRego adds a file, or the .rego files in and under a folder, by their own names.
func readRego(root string, modules map[string]string) error {
	// A folder that was named is followed even if it is a link.
	if info, err := os.Stat(root); err == nil && info.IsDir() {
		root += string(filepath.Separator)
	}
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return fault.Invalid.Errorf("%w", err)
		}
		name := entry.Name()
		switch hidden := strings.HasPrefix(name, ".") && path != root; {
		case hidden && entry.IsDir():
			return filepath.SkipDir
		case hidden || entry.IsDir() || path != root && filepath.Ext(name) != ".rego":
			return nil
		}
		if _, twice := modules[name]; twice {
			return fault.Invalid.Errorf("two files are named %s", name)
		}
		modules[name], err = textfile.Read(path)
		return err
	})
}

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"example.com/orthant/apps/internal/command"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/music/internal/audio"
	"example.com/orthant/apps/music/internal/library"
	"example.com/orthant/client"
)

// adding is one run of music add.
type adding struct {
	call
	change         library.Change
	found, refused int
	last           error // which has not been told yet
}

func addAdd(add adder) {
	a := &adding{}
	tagFlags(add("add FILE...", "Add audio files, and those in folders", cobra.MinimumNArgs(1), a.run), &a.change)
}

// run goes on past a bad file, and stops for anything that would fail the rest too.
func (a *adding) run(ctx context.Context, c call) error {
	if err := a.change.Check(); err != nil {
		return err
	}
	a.call = c
	for _, path := range c.Args {
		if err := a.addPath(ctx, path); err != nil {
			a.refuse(nil)
			return err
		}
	}
	if a.refused < 2 {
		return a.last
	}
	a.refuse(nil)
	return problem.Invalid("%d files were not added", a.refused)
}

// refuse holds an error back until the next, so that a lone one is the command's own.
func (a *adding) refuse(err error) {
	if a.last != nil {
		a.Note("%v", a.last)
	}
	if a.last = err; err != nil {
		a.refused++
	}
}

func (a *adding) bear(err error) error {
	if !errors.Is(err, client.ErrInvalid) {
		return err
	}
	a.refuse(err)
	return nil
}

func (a *adding) addPath(ctx context.Context, root string) error {
	if info, err := os.Stat(root); err != nil || !info.IsDir() {
		return a.bear(a.addFile(ctx, root))
	}
	before := a.found
	// The separator has a link to a folder followed.
	err := filepath.WalkDir(root+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return a.bear(problem.Invalid("%v", err))
		case entry.IsDir():
			return nil
		}
		if err := a.addFile(ctx, path); !errors.Is(err, audio.ErrNotAudio) {
			return a.bear(err)
		}
		a.Note("%s is passed over: %v", path, audio.ErrNotAudio)
		return nil
	})
	if err == nil && a.found == before {
		a.refuse(problem.Invalid("%s holds no audio files", root))
	}
	return err
}

func (a *adding) addFile(ctx context.Context, path string) error {
	// Before it is opened, which for a pipe would wait.
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s: %w", path, audio.ErrNotAudio)
	}
	var file *os.File
	if err == nil {
		file, err = os.Open(path)
	}
	if err != nil {
		return problem.Invalid("%v", err)
	}
	defer file.Close()
	added, err := a.library.Add(ctx, library.Upload{Name: filepath.Base(path), File: io.NewSectionReader(file, 0, info.Size()), Change: a.change})
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	a.found++
	verb := map[bool]string{true: "added", false: "already there"}[added.New]
	return command.Print(a.Output, added, fmt.Sprintf("%s  %s: %s", added.ID, verb, added.Title))
}

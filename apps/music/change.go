package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/orthant/apps/internal/command"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/music/internal/library"
	"example.com/orthant/client"
)

// Far more than any two clocks differ.
const tidyAge = 24 * time.Hour

func addChanges(add adder) {
	var change library.Change
	tagFlags(add("edit ID...", "Change the tags of songs", cobra.MinimumNArgs(1), func(ctx context.Context, c call) error {
		if change == (library.Change{}) {
			return problem.Invalid("no change is given").WithHint("give one such as --title or --album")
		}
		return forEach(c, func(id string) (library.Song, error) { return c.library.Edit(ctx, id, change) })
	}), &change)
	add("rm ID...", "Delete songs", cobra.MinimumNArgs(1), func(ctx context.Context, c call) error {
		return forEach(c, func(id string) (library.Song, error) { return c.library.Remove(ctx, id) })
	})
	age := command.Duration(tidyAge)
	add("tidy", "Delete the files that commands which were cut short have left", cobra.ExactArgs(0), func(ctx context.Context, c call) error {
		return tidy(ctx, c, time.Duration(age))
	}).Var(&age, "age", "spare younger files, which an add that still runs may be about to list")
}

func forEach(c call, act func(id string) (library.Song, error)) error {
	for _, id := range c.Args {
		song, err := act(id)
		if err == nil {
			err = command.Print(c.Output, song)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func tidy(ctx context.Context, c call, age time.Duration) error {
	return c.library.Tidy(ctx, time.Now().Add(-age), func(file client.Entry) error {
		return command.Print(c.Output, struct {
			Key  string `json:"key"`
			Size int64  `json:"size"`
		}{file.Key, file.Size}, fmt.Sprintf("deleted %s, of %d bytes", file.Key, file.Size))
	})
}

func tagFlags(flags *pflag.FlagSet, change *library.Change) {
	texts := map[string]**string{"title": &change.Title, "artist": &change.Artist, "album": &change.Album, "album-artist": &change.AlbumArtist, "genre": &change.Genre}
	for name, field := range texts {
		flags.Func(name, "set the "+name+" to this `text`", func(text string) error {
			*field = &text
			return nil
		})
	}
	for name, field := range map[string]**int{"year": &change.Year, "disc": &change.Disc, "track": &change.Track} {
		flags.Func(name, "set the "+name+" to this `number`, where 0 is none", func(text string) error {
			number, err := strconv.Atoi(text)
			if *field = &number; err != nil {
				return errors.New("it is not a number")
			}
			return nil
		})
	}
}

package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"example.com/orthant/apps/internal/command"
	"example.com/orthant/apps/music/internal/library"
)

func addSharing(add adder) {
	var write bool
	add("share NAME...", "Let others listen: users, group:NAME or *", cobra.MinimumNArgs(1), func(ctx context.Context, c call) error {
		return c.library.Share(ctx, c.Args, write)
	}).BoolVar(&write, "write", false, "also let them add, edit and delete")
	add("unshare NAME...", "Take back what share has given", cobra.MinimumNArgs(1), func(ctx context.Context, c call) error {
		return c.library.Unshare(ctx, c.Args)
	})
	add("libraries", "List your library, and those that are shared with you", cobra.ExactArgs(0), func(ctx context.Context, c call) error {
		shelves, err := library.Shelves(ctx, c.Account)
		if err != nil {
			return err
		}
		return command.Table(c.Output, shelves, []string{"OWNER", "YOU MAY", "READERS", "WRITERS"}, func(s library.Shelf) []string {
			return []string{s.Owner, map[bool]string{true: "change", false: "listen"}[s.Writable], strings.Join(s.Readers, ","), strings.Join(s.Writers, ",")}
		})
	})
}

// Package library keeps one owner's music in the cluster:
//
//	OWNER/music/songs/ID    a [Song]
//	OWNER/music/audio/NAME  its file, byte for byte
//
// A song is stored after its file and deleted before it, so one that is listed is whole. Each
// upload has a file of its own, so none loses that to another's deletion. Albums and artists
// follow from the songs' tags: see [Albums].
package library

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/client"
)

// An edit that others keep overtaking is tried this often.
const maxTries = 32

// Library is safe for concurrent use.
type Library struct {
	user  *account.Account
	owner string
}

// Of returns an owner's library as user sees it. No owner means the user's own.
func Of(user *account.Account, owner string) (Library, error) {
	owner = cmp.Or(owner, user.Name())
	return Library{user, owner}, account.CheckName(owner)
}

func prefixOf(owner string) string         { return owner + "/music/" }
func (l Library) songKey(id string) string { return prefixOf(l.owner) + "songs/" + id }
func (l Library) fileKey(name string) string {
	return prefixOf(l.owner) + "audio/" + name
}

// readSong passes over a song that lies under another's id.
func (l Library) readSong(ctx context.Context, c *client.Client, key string) (Song, client.Info, error) {
	song, info, err := stored.Get[Song](ctx, c, key)
	if err == nil && l.songKey(song.ID) != key {
		err = stored.ErrMalformed
	}
	return song, info, err
}

// Songs returns all, in no order.
func (l Library) Songs(ctx context.Context) ([]Song, error) {
	c, err := l.user.Client(ctx)
	if err != nil {
		return nil, err
	}
	songs, err := stored.Load(ctx, c, l.songKey(""), l.readSong)
	if err == nil && len(songs) == 0 {
		err = l.checkShared(ctx) // a listing hides what it may not show
	}
	return slices.Collect(maps.Values(songs)), err
}

func (l Library) find(ctx context.Context, id string) (c *client.Client, _ Song, version string, err error) {
	if !validID.MatchString(id) {
		return nil, Song{}, "", problem.Invalid("%.64q is not the id of a song", id).WithHint("music ls shows them")
	}
	if c, err = l.user.Client(ctx); err != nil {
		return nil, Song{}, "", err
	}
	song, info, err := l.readSong(ctx, c, l.songKey(id))
	if stored.IsMissing(err) {
		err = problem.New(client.ErrNotFound, "%s's library has no song %s", l.owner, id)
	}
	return c, song, info.Version, err
}

// Open returns a song, and a reader of its file that must be closed.
func (l Library) Open(ctx context.Context, id string) (Song, *client.Reader, error) {
	c, song, _, err := l.find(ctx, id)
	if err != nil {
		return Song{}, nil, err
	}
	file, err := c.Open(ctx, l.fileKey(song.Audio))
	return song, file, err
}

// Edit changes a song's tags, and leaves its file alone. It undoes nobody's edit of other tags.
func (l Library) Edit(ctx context.Context, id string, change Change) (Song, error) {
	return l.swap(ctx, id, func(c *client.Client, song Song, version string) (_ Song, err error) {
		if song.Tags, err = change.apply(song.Tags); err == nil {
			_, err = stored.Put(ctx, c, l.songKey(id), song, stored.After(version))
		}
		return song, err
	})
}

// Remove deletes a song, and then its file.
func (l Library) Remove(ctx context.Context, id string) (Song, error) {
	return l.swap(ctx, id, func(c *client.Client, song Song, version string) (Song, error) {
		if err := c.DeleteIf(ctx, l.songKey(id), version); err != nil {
			return Song{}, err
		}
		return song, stored.Delete(ctx, c, l.fileKey(song.Audio))
	})
}

func (l Library) swap(ctx context.Context, id string, replace func(_ *client.Client, _ Song, version string) (Song, error)) (Song, error) {
	for try := 1; ; try++ {
		c, song, version, err := l.find(ctx, id)
		if err == nil {
			song, err = replace(c, song, version)
		}
		if !errors.Is(err, client.ErrConflict) || try == maxTries {
			return song, err
		}
	}
}

// Tidy deletes the files that no song names and that were stored before a time, and tells deleted
// of each. An add or a deletion that is cut short leaves one.
func (l Library) Tidy(ctx context.Context, before time.Time, deleted func(client.Entry) error) error {
	c, err := l.user.Client(ctx)
	if err != nil {
		return err
	}
	files, err := stored.List(ctx, c, l.fileKey(""), 0)
	if err != nil {
		return err
	}
	names, err := stored.Load(ctx, c, l.songKey(""), readFileName)
	if err != nil {
		return err
	}
	named := map[string]bool{}
	for _, name := range names {
		named[l.fileKey(name.Audio)] = true
	}
	for _, file := range files {
		if named[file.Key] || !file.Time.Before(before) {
			continue
		}
		if err := stored.Delete(ctx, c, file.Key); err != nil {
			return err
		}
		if err := deleted(file); err != nil {
			return err
		}
	}
	return nil
}

type fileName struct {
	Audio string `json:"audio"`
}

func (fileName) Check() error { return nil }

// readFileName passes over no entry, since one that cannot be read may still name a file.
func readFileName(ctx context.Context, c *client.Client, key string) (fileName, client.Info, error) {
	name, info, err := stored.Get[fileName](ctx, c, key)
	if errors.Is(err, stored.ErrMalformed) {
		err = problem.Invalid("nothing is deleted, since %v", err).WithHint("delete that key with peer rm")
	}
	return name, info, err
}

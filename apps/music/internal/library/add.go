package library

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"time"

	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/apps/music/internal/audio"
	"example.com/orthant/client"
)

// Upload is a file to add.
type Upload struct {
	Name     string // stands in for a missing title
	File     *io.SectionReader
	Change   Change             // wins over the file's tags
	Progress func(stored int64) // may be nil
}

// Added is what came of an upload.
type Added struct {
	Song
	New bool `json:"new"` // or else the library had this very file, and is as it was
}

// Add stores a file, and then lists it as a song.
func (l Library) Add(ctx context.Context, upload Upload) (Added, error) {
	song, err := describe(ctx, upload)
	if err != nil {
		return Added{}, err
	}
	c, held, version, err := l.find(ctx, song.ID)
	if !errors.Is(err, client.ErrNotFound) {
		return Added{Song: held}, sameFile(held, song, err)
	}
	song.Added, song.AddedBy, song.Audio = time.Now().UTC(), l.user.Name(), rand.Text()
	source := &metered{ctx: ctx, Reader: io.NewSectionReader(upload.File, 0, song.Size), report: upload.Progress}
	info, err := c.PutFrom(ctx, l.fileKey(song.Audio), source, &client.PutOptions{ContentType: song.Format.ContentType()})
	if err != nil {
		return Added{}, err
	}
	if hex.EncodeToString(info.SHA256[:]) != song.SHA256 {
		return Added{}, errors.Join(problem.Invalid("the file changed while it was being added"), stored.Delete(ctx, c, info.Key))
	}
	for range maxTries {
		// Where the outcome is unknown the file stays, since the song may be listed.
		if _, err := stored.Put(ctx, c, l.songKey(song.ID), song, stored.After(version)); !errors.Is(err, client.ErrConflict) {
			return Added{song, true}, err
		}
		if _, held, version, err = l.find(ctx, song.ID); errors.Is(err, client.ErrNotFound) {
			continue
		}
		if err == nil && held.Audio != song.Audio {
			err = stored.Delete(ctx, c, info.Key)
		}
		return Added{Song: held}, sameFile(held, song, err)
	}
	return Added{}, problem.New(client.ErrUnavailable, "others keep adding and deleting this song")
}

func sameFile(held, song Song, err error) error {
	if err == nil && held.SHA256 != song.SHA256 {
		return problem.New(client.ErrConflict, "another file has the id %s", song.ID)
	}
	return err
}

func describe(ctx context.Context, upload Upload) (song Song, err error) {
	if song.Format, song.Tags, err = audio.Inspect(upload.File, upload.Name); err != nil {
		return Song{}, err
	}
	if song.Tags, err = upload.Change.apply(song.Tags); err != nil {
		return Song{}, err
	}
	hash := sha256.New()
	if song.Size, err = io.Copy(hash, &metered{ctx: ctx, Reader: io.NewSectionReader(upload.File, 0, upload.File.Size())}); err != nil {
		return Song{}, err
	}
	picture, _ := audio.Cover(upload.File, song.Format)
	song.SHA256, song.Cover = hex.EncodeToString(hash.Sum(nil)), picture != nil
	song.ID = song.SHA256[:idLength]
	return song, nil
}

// metered reports how far it has been read, and ends with its context.
type metered struct {
	io.Reader
	ctx    context.Context
	report func(int64)
	done   int64
}

func (m *metered) Read(into []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.Reader.Read(into)
	if m.done += int64(n); m.report != nil {
		m.report(m.done)
	}
	return n, err
}

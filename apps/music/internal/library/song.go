package library

import (
	"errors"
	"regexp"
	"time"
	"unicode/utf8"

	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/music/internal/audio"
)

// Song is one entry of a library.
type Song struct {
	ID string `json:"id"` // the start of SHA256
	audio.Tags
	Format  audio.Format `json:"format"`
	Size    int64        `json:"size"`
	SHA256  string       `json:"sha256"`
	Cover   bool         `json:"cover"` // the file has a picture
	Added   time.Time    `json:"added"`
	AddedBy string       `json:"added_by"`
	Audio   string       `json:"audio"` // the last part of the file's key
}

const idLength = 16

var (
	validID    = regexp.MustCompile(`^[0-9a-f]{16}$`)
	validHash  = regexp.MustCompile(`^[0-9a-f]{64}$`)
	validAudio = regexp.MustCompile(`^[0-9A-Za-z]{1,64}$`)
)

// Check implements stored.Document.
func (s Song) Check() error {
	if !validHash.MatchString(s.SHA256) || s.ID != s.SHA256[:idLength] || !validAudio.MatchString(s.Audio) || s.Format.ContentType() == "" {
		return errors.New("it names no audio")
	}
	return checkTags(s.Tags, s.AddedBy)
}

func checkTags(t audio.Tags, more ...string) error {
	if t.Title == "" {
		return problem.Invalid("a song needs a title")
	}
	for _, text := range append(more, t.Title, t.Artist, t.Album, t.AlbumArtist, t.Genre) {
		if !utf8.ValidString(text) || utf8.RuneCountInString(text) > audio.MaxText {
			return problem.Invalid("%.40q is not text of up to %d characters", text, audio.MaxText)
		}
	}
	for _, number := range []int{t.Year, t.Disc, t.Track} {
		if number < 0 || number > audio.MaxNumber {
			return problem.Invalid("a year, disc or track is from 0 to %d, not %d", audio.MaxNumber, number)
		}
	}
	return nil
}

// Change sets the tags that are not nil.
type Change struct {
	Title       *string `json:"title"`
	Artist      *string `json:"artist"`
	Album       *string `json:"album"`
	AlbumArtist *string `json:"album_artist"`
	Genre       *string `json:"genre"`
	Year        *int    `json:"year"`
	Disc        *int    `json:"disc"`
	Track       *int    `json:"track"`
}

// Check fails for a change that no song could take.
func (c Change) Check() error {
	_, err := c.apply(audio.Tags{Title: "any"})
	return err
}

func (c Change) apply(t audio.Tags) (audio.Tags, error) {
	for field, text := range map[*string]*string{&t.Title: c.Title, &t.Artist: c.Artist, &t.Album: c.Album, &t.AlbumArtist: c.AlbumArtist, &t.Genre: c.Genre} {
		if text != nil {
			*field = audio.Tidy(*text)
		}
	}
	for field, number := range map[*int]*int{&t.Year: c.Year, &t.Disc: c.Disc, &t.Track: c.Track} {
		if number != nil {
			*field = *number
		}
	}
	return t, checkTags(t)
}

package audio

import (
	"cmp"
	"encoding/binary"
	"io"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dhowden/tag"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"
)

// The limits of a tag.
const (
	MaxText   = 1000 // characters
	MaxNumber = 9999
)

// Tags describe a song. Whatever is unknown is empty or zero.
type Tags struct {
	Title       string `json:"title"`
	Artist      string `json:"artist"`
	Album       string `json:"album"`
	AlbumArtist string `json:"album_artist"`
	Genre       string `json:"genre"`
	Year        int    `json:"year"`
	Disc        int    `json:"disc"`
	Track       int    `json:"track"`
}

// or fills in what t lacks.
func (t Tags) or(other Tags) Tags {
	return Tags{
		cmp.Or(t.Title, other.Title), cmp.Or(t.Artist, other.Artist), cmp.Or(t.Album, other.Album), cmp.Or(t.AlbumArtist, other.AlbumArtist),
		cmp.Or(t.Genre, other.Genre), cmp.Or(t.Year, other.Year), cmp.Or(t.Disc, other.Disc), cmp.Or(t.Track, other.Track),
	}
}

// source is a place where a file may have tags.
type source struct {
	part *io.SectionReader
	read func(io.ReadSeeker) (tag.Metadata, error)
}

// sources returns the best first.
func sources(file *io.SectionReader, format Format) []source {
	found := []source{{file, tag.ReadID3v2Tags}}
	switch format {
	case WAV, AIFF:
		parts := chunks(file, format)
		if id3 := cmp.Or(parts["id3 "], parts["ID3 "]); id3 != nil {
			found = append(found, source{id3, tag.ReadID3v2Tags})
		}
	case M4A:
		start := afterID3(file)
		found = slices.Insert(found, 0, source{io.NewSectionReader(file, start, max(0, file.Size()-start)), tag.ReadAtoms})
	}
	return append(found, source{file, tag.ReadID3v1Tags})
}

// visit passes use whatever the library has made of the source, even of a damaged one.
func (s source) visit(use func(tag.Metadata)) {
	defer func() { _ = recover() }() // it panics on some, which are then as good as missing
	if found, _ := s.read(ration(s.part)); found != nil {
		use(found)
	}
}

func tagsOf(file *io.SectionReader, format Format) Tags {
	comments := readVorbis(file, format)
	tags := comments.tags()
	for _, s := range sources(file, format) {
		s.visit(func(m tag.Metadata) {
			track, _ := m.Track()
			disc, _ := m.Disc()
			tags = tags.or(Tags{
				legible(m.Title()), legible(m.Artist()), legible(m.Album()), legible(m.AlbumArtist()), legible(m.Genre()),
				plausible(m.Year()), plausible(disc), plausible(track),
			})
		})
	}
	if format == WAV {
		return tags.or(infoTags(chunks(file, WAV)["INFO"]))
	}
	return tags
}

// infoTags reads WAV's own list, which the tag library does not know.
func infoTags(list *io.SectionReader) Tags {
	if list == nil {
		return Tags{}
	}
	fields := chunksFrom(list, int64(len("INFO")), binary.LittleEndian)
	text := func(name string) string {
		if fields[name] == nil {
			return ""
		}
		return legible(string(peek(fields[name], 0, utf8.UTFMax*MaxText)))
	}
	return Tags{
		Title: text("INAM"), Artist: text("IART"), Album: text("IPRD"), Genre: text("IGNR"),
		Year: leadingNumber(text("ICRD")), Track: leadingNumber(cmp.Or(text("ITRK"), text("IPRT"))),
	}
}

// Cover returns the picture in a file's tags, if that is of a kind that cannot hold a script.
func Cover(file *io.SectionReader, format Format) (picture []byte, contentType string) {
	pictures := [][]byte{readVorbis(file, format).picture}
	for _, s := range sources(file, format) {
		s.visit(func(m tag.Metadata) {
			if found := m.Picture(); found != nil {
				pictures = append(pictures, found.Data)
			}
		})
	}
	for _, picture := range pictures {
		if kind := http.DetectContentType(picture); slices.Contains([]string{"image/jpeg", "image/png", "image/gif", "image/webp"}, kind) {
			return picture, kind
		}
	}
	return nil, ""
}

func leadingNumber(text string) int {
	text = strings.TrimSpace(text)
	number, _ := strconv.Atoi(text[:len(text)-len(strings.TrimLeft(text, "0123456789"))]) // none is zero
	return plausible(number)
}

func plausible(number int) int {
	if number < 0 || number > MaxNumber {
		return 0
	}
	return number
}

// legible mends a tag's encoding. Old taggers declare Latin-1, and write Windows-1252 or UTF-8.
func legible(text string) string {
	if raw, err := charmap.ISO8859_1.NewEncoder().String(text); err == nil {
		text = raw
	}
	if !utf8.ValidString(text) {
		text, _ = charmap.Windows1252.NewDecoder().String(text) // it takes any byte
	}
	letters := []rune(Tidy(text))
	return Tidy(string(letters[:min(len(letters), MaxText)]))
}

// Tidy puts text on one line, in one spelling of its accents.
func Tidy(text string) string {
	words := strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || r == '\ufeff' || unicode.IsControl(r) })
	return strings.TrimSpace(norm.NFC.String(strings.Join(words, " ")))
}

func titleOf(name string) string {
	return cmp.Or(legible(strings.TrimSuffix(name, path.Ext(name))), "Untitled")
}

// Package audio says whether a file is audio, and what its tags hold.
//
// It goes by content, and decodes no sound. Start at [Inspect].
package audio

import (
	"bytes"
	"io"
	"path"
	"slices"
	"strings"

	"example.com/orthant/apps/internal/problem"
)

// Format is a kind of audio file, named as its usual extension.
type Format string

// The formats.
const (
	MP3  Format = "mp3"
	AAC  Format = "aac"
	FLAC Format = "flac"
	Ogg  Format = "ogg" // Vorbis, Opus, FLAC or Speex
	M4A  Format = "m4a"
	WAV  Format = "wav"
	AIFF Format = "aiff"
)

// ContentType is empty for an unknown format.
func (f Format) ContentType() string {
	return map[Format]string{
		MP3: "audio/mpeg", AAC: "audio/aac", FLAC: "audio/flac", Ogg: "audio/ogg", M4A: "audio/mp4", WAV: "audio/wav", AIFF: "audio/aiff",
	}[f]
}

// ErrNotAudio is how [Inspect] refuses a file.
var ErrNotAudio = problem.Invalid("not an audio file of a known format").WithHint("music takes MP3, AAC, FLAC, Ogg, Opus, M4A, WAV and AIFF")

const (
	// So much is searched for the sound, after any tags.
	headSize = 256 << 10
	// A walk passes no more tags, chunks or boxes than this. Real files have a few.
	maxParts = 4096
)

// Inspect returns a file's format and tags. The title is never empty: name stands in for it.
func Inspect(file *io.SectionReader, name string) (Format, Tags, error) {
	if _, err := file.ReadAt(make([]byte, 1), 0); err != nil && file.Size() > 0 {
		return "", Tags{}, err
	}
	format := formatOf(file, name)
	if format == "" {
		return "", Tags{}, ErrNotAudio
	}
	tags := tagsOf(file, format)
	if tags.Title == "" {
		tags.Title = titleOf(name)
	}
	return format, tags, nil
}

// peek returns fewer bytes at the end of the file.
func peek(file *io.SectionReader, offset int64, size int) []byte {
	buffer := make([]byte, max(0, min(int64(size), file.Size()-offset)))
	n, _ := file.ReadAt(buffer, offset) // what cannot be read is not recognised
	return buffer[:n]
}

func has(head []byte, offset int, marks ...string) bool {
	return slices.ContainsFunc(marks, func(mark string) bool { return len(head) >= offset && bytes.HasPrefix(head[offset:], []byte(mark)) })
}

// afterID3 returns where the ID3v2 tags at the start claim to end. Any format may have them.
func afterID3(file *io.SectionReader) (offset int64) {
	const headerSize, footerFlag = 10, 0x10
	for range maxParts {
		header := peek(file, offset, headerSize)
		if len(header) < headerSize || !has(header, 0, "ID3") {
			break
		}
		var size int64
		for _, digit := range header[6:] {
			size = size<<7 | int64(digit&0x7f)
		}
		if offset += headerSize + size; header[5]&footerFlag != 0 {
			offset += headerSize
		}
	}
	return offset
}

func formatOf(file *io.SectionReader, name string) Format {
	start := afterID3(file)
	head := peek(file, start, headSize)
	switch {
	case has(head, 0, "fLaC") && len(head) > 42: // the mark and the stream's description
		return FLAC
	case has(head, 0, "OggS") && len(head) > oggHeader && has(head, oggHeader+int(head[oggHeader-1]), "\x01vorbis", "OpusHead", "\x7fFLAC", "Speex   "):
		return Ogg
	case has(head, 0, "RIFF", "RF64") && has(head, 8, "WAVE") && chunks(file, WAV)["data"] != nil:
		return WAV
	case has(head, 0, "FORM") && has(head, 8, "AIFF", "AIFC") && chunks(file, AIFF)["SSND"] != nil:
		return AIFF
	case has(head, 4, "ftyp"):
		// An audiobook may have its pictures as a track.
		if kinds := trackKinds(file); slices.Contains(kinds, "soun") && (!slices.Contains(kinds, "vide") || has(head, 8, "M4A ", "M4B ")) {
			return M4A
		}
		return ""
	}
	// Bare frames have no mark, so they need a run of them. A tag or the name lessens the doubt.
	if format, run := frames(head); run >= 3 || run > 0 && start > 0 {
		return format
	}
	if start == 0 && !strings.EqualFold(path.Ext(name), ".mp3") {
		return ""
	}
	// Some taggers misstate a tag's size, and some recordings begin within a frame.
	for _, window := range [][]byte{head, peek(file, 0, headSize)} {
		for i := range window {
			if format, run := frames(window[i:]); run == longestRun {
				return format
			}
		}
	}
	return ""
}

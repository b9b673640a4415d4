package audio

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

func sized(order binary.AppendByteOrder, size int) string {
	return string(order.AppendUint32(nil, uint32(size))) //nolint:gosec // small
}

func big(size int) string    { return sized(binary.BigEndian, size) }
func little(size int) string { return sized(binary.LittleEndian, size) }
func zeros(count int) string { return strings.Repeat("\x00", count) }

func chunk(name, body string) string { return name + little(len(body)) + body + zeros(len(body)%2) }
func box(name, body string) string   { return big(8+len(body)) + name + body }

// id3 makes an ID3v2.3 tag of pairs of names and bodies.
func id3(frames ...string) (tag string) {
	for frame := range slices.Chunk(frames, 2) {
		tag += frame[0] + big(len(frame[1])) + "\x00\x00" + frame[1]
	}
	n := len(tag) + 16
	return "ID3\x03\x00\x00" + big(n>>14<<16|n>>7&0x7f<<8|n&0x7f) + tag + zeros(16)
}

func commentBlock(comments ...string) string {
	block := little(0) + little(len(comments))
	for _, comment := range comments {
		block += little(len(comment)) + comment
	}
	return block
}

func pictureComment(size int, data string) string {
	return "metadata_block_picture=" + base64.StdEncoding.EncodeToString([]byte(big(3)+big(0)+big(0)+zeros(16)+big(size)+data))
}

func flac(comments ...string) string {
	block := commentBlock(comments...)
	return "fLaC" + big(34) + zeros(34) + "\x84" + big(len(block))[1:] + block
}

func mp4(brand, title string, handlers ...string) string {
	var tracks string
	for _, handler := range handlers {
		tracks += box("trak", box("mdia", box("hdlr", zeros(8)+handler)))
	}
	tags := box("udta", box("meta", zeros(4)+box("ilst", box("\xa9nam", box("data", big(1)+zeros(4)+title)))))
	return box("ftyp", brand+zeros(4)) + box("mdat", "sound") + box("moov", tracks+tags)
}

// ogg makes a page for each segment.
func ogg(packets ...string) (file string) {
	for _, packet := range packets {
		for size := 255; size == 255; packet = packet[size:] {
			size = min(len(packet), 255)
			file += "OggS" + zeros(22) + "\x01" + big(size)[3:] + packet[:size]
		}
	}
	return file
}

var (
	mp3 = strings.Repeat("\xff\xfb\x90\x00"+zeros(413), 8)
	png = "\x89PNG\r\n\x1a\n picture"

	audible = map[string]struct {
		content string
		format  Format
		tags    Tags
	}{
		"tagged.mp3": {
			id3("TIT2", "\x00Dawn", "TPE1", "\x01\xff\xfeq\x67\xacN", "TALB", "\x00Tides", "TRCK", "\x003/9", "TYER", "\x001999", "TCON", "\x00(17)") + mp3,
			MP3, Tags{Title: "Dawn", Artist: "東京", Album: "Tides", Track: 3, Year: 1999, Genre: "Rock"},
		},
		"no tags.MP3":  {mp3, MP3, Tags{Title: "no tags"}},
		".mp3":         {mp3, MP3, Tags{Title: "Untitled"}},
		"misnamed.txt": {mp3, MP3, Tags{Title: "misnamed"}},
		"cut.mp3":      {mp3[100:], MP3, Tags{Title: "cut"}},
		"old.mp3":      {mp3 + "TAGCaf\xe9" + zeros(120) + "\xff", MP3, Tags{Title: "Café"}},
		"mojibake.mp3": {id3("TIT2", "\x00Café", "TPE1", "\x00It\x92s") + mp3, MP3, Tags{Title: "Café", Artist: "It’s"}},
		"odd.mp3": {
			id3("TIT2", "\x00 a\x1b\r\nb ", "TRCK", "\x00-4", "TYER", "\x00soon", "TALB", "\x00"+strings.Repeat("x", 5000)) + mp3,
			MP3, Tags{Title: "a b", Album: strings.Repeat("x", MaxText)},
		},
		"overlong tag.mp3": {"ID3\x03\x00\x00\x7f\x7f\x7f\x7f" + mp3, MP3, Tags{Title: "overlong tag"}},
		"future tag.mp3":   {"ID3\x09\x00\x00" + big(4) + "????" + mp3, MP3, Tags{Title: "future tag"}},
		"a.aac":            {strings.Repeat("\xff\xf1\x50\x80\x02\x1f\xfc"+zeros(9), 5), AAC, Tags{Title: "a"}},
		"a.flac":           {flac("TITLE=Noon", "TRACKNUMBER=03/12", "DISCNUMBER=2", "ALBUMARTIST=All"), FLAC, Tags{Title: "Noon", Track: 3, Disc: 2, AlbumArtist: "All"}},
		"broken.flac":      {flac("no equals sign", "ALBUM=Tides"), FLAC, Tags{Title: "broken", Album: "Tides"}},
		"id3.flac":         {id3("TIT2", "\x00Old", "TALB", "\x00Tides") + flac("TITLE=New"), FLAC, Tags{Title: "New", Album: "Tides"}},
		"a.opus":           {ogg("OpusHead", "OpusTags"+commentBlock(pictureComment(999, zeros(999)), "title=Far", "DATE=1999-04")), Ogg, Tags{Title: "Far", Year: 1999}},
		"a.m4a":            {mp4("isom", "Dusk", "soun"), M4A, Tags{Title: "Dusk"}},
		"book.m4b":         {mp4("M4B ", "Book", "soun", "vide"), M4A, Tags{Title: "Book"}},
		"a.wav": {
			chunk("RIFF", "WAVE"+chunk("data", "odd")+chunk("LIST", "INFO"+chunk("INAM", "Info\x00")+chunk("ICRD", "2001-02\x00"))+chunk("id3 ", id3("TPE1", "\x00Tag"))),
			WAV, Tags{Title: "Info", Artist: "Tag", Year: 2001},
		},
		"a.aiff": {"FORM" + big(16) + "AIFFSSND" + big(4) + zeros(4), AIFF, Tags{Title: "a"}},
	}
)

func fileOf(content string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(content), 0, int64(len(content)))
}

func TestAudioIsTakenWhateverItsTags(t *testing.T) {
	for name, want := range audible {
		format, tags, err := Inspect(fileOf(want.content), name)
		if err != nil || format != want.format || tags != want.tags {
			t.Errorf("%s: got %s %+v (%v), want %s %+v", name, format, tags, err, want.format, want.tags)
		}
	}
}

func TestAllElseIsRefused(t *testing.T) {
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it never fails
	for name, content := range map[string]string{
		"empty.mp3": "", "text.mp3": "la la la la la", "utf-16.mp3": "\xff\xfe" + strings.Repeat("l\x00a\x00", 999), "noise.mp3": string(noise),
		"picture.mp3": png, "tag alone.mp3": id3("TIT2", "\x00Dawn"), "tagged text.mp3": id3("TIT2", "\x00Dawn") + "la la la la la",
		"archive.tar": "song.mp3" + zeros(504) + mp3, "film.m4a": mp4("isom", "Film", "vide", "soun"), "film.ogg": ogg("\x80theora"),
		"film.wav": chunk("RIFF", "AVI "), "silent.wav": chunk("RIFF", "WAVE"), "mark.flac": "fLaC",
	} {
		if format, _, err := Inspect(fileOf(content), name); !errors.Is(err, ErrNotAudio) {
			t.Errorf("%s is taken for %s (%v)", name, format, err)
		}
	}
}

func TestACoverIsOnlyEverAPicture(t *testing.T) {
	for data, want := range map[string]string{png: "image/png", "<svg onload=alert(1)>": "", "<html><script>": ""} {
		picture, kind := Cover(fileOf(id3("APIC", "\x00image/png\x00\x03\x00"+data)+mp3), MP3)
		if kind != want || (picture != nil) != (want != "") || picture != nil && !bytes.Equal(picture, []byte(data)) {
			t.Errorf("%q is served as %q, with %q", data, kind, picture)
		}
	}
}

func TestAPictureTakesNoMoreMemoryThanItHas(t *testing.T) {
	if picture, _ := Cover(fileOf(flac(pictureComment(len(png), png))), FLAC); string(picture) != png {
		t.Errorf("got %q", picture)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	picture, _ := Cover(fileOf(flac(pictureComment(1<<31-1, png))), FLAC)
	if runtime.ReadMemStats(&after); picture != nil || after.TotalAlloc-before.TotalAlloc > 1<<30 {
		t.Errorf("got %q, with %d bytes", picture, after.TotalAlloc-before.TotalAlloc)
	}
}

// Without its ration, the tag library would recurse until the program dies.
func TestBoxesThatNestWithoutEndAreCutShort(t *testing.T) {
	file := mp4("M4A ", "Deep", "soun") + strings.Repeat(box("moov", ""), 1<<23)
	if _, tags, err := Inspect(fileOf(file), "a.m4a"); err != nil || tags.Title != "Deep" {
		t.Errorf("got %+v (%v)", tags, err)
	}
}

func FuzzInspect(f *testing.F) {
	for _, sample := range audible {
		f.Add(sample.content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		format, tags, err := Inspect(fileOf(content), "name.mp3")
		if err != nil {
			return
		}
		Cover(fileOf(content), format)
		for _, text := range []string{tags.Title, tags.Artist, tags.Album, tags.AlbumArtist, tags.Genre} {
			if !utf8.ValidString(text) || utf8.RuneCountInString(text) > MaxText || strings.ContainsAny(text, "\x00\x1b\n") {
				t.Errorf("a tag is %q", text)
			}
		}
		if format.ContentType() == "" || tags.Title == "" || min(tags.Year, tags.Disc, tags.Track) < 0 || max(tags.Year, tags.Disc, tags.Track) > MaxNumber {
			t.Errorf("got %s %+v", format, tags)
		}
	})
}

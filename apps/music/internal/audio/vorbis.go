package audio

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"io"
	"strings"
)

// vorbis is the tags of a FLAC or Ogg file. They are not left to the tag library, which
// allocates whatever size a picture claims, up to 4 GiB.
type vorbis struct {
	comments map[string]string // the first of each name, which is in upper case
	picture  []byte
}

func readVorbis(file *io.SectionReader, format Format) vorbis {
	v := vorbis{comments: map[string]string{}}
	switch format {
	case FLAC:
		v.addBlocks(file, afterID3(file)+int64(len("fLaC")))
	case Ogg:
		packet := secondPacket(file, afterID3(file))
		// Speex has no mark, and FLAC a block's header.
		for _, mark := range []string{"\x03vorbis", "OpusTags"} {
			if has(packet, 0, mark) {
				packet = packet[len(mark):]
			}
		}
		if head := peek(file, afterID3(file), 64); has(head, oggHeader+1, "\x7fFLAC") {
			packet = skip(packet, flacBlockHeader)
		}
		v.addComments(packet)
	}
	return v
}

func (v *vorbis) tags() Tags {
	text := func(name string) string { return legible(v.comments[name]) }
	return Tags{
		text("TITLE"), cmp.Or(text("ARTIST"), text("PERFORMER")), text("ALBUM"), cmp.Or(text("ALBUMARTIST"), text("ALBUM ARTIST")), text("GENRE"),
		leadingNumber(cmp.Or(text("DATE"), text("YEAR"))), leadingNumber(text("DISCNUMBER")), leadingNumber(text("TRACKNUMBER")),
	}
}

const flacBlockHeader, oggHeader = 4, 27

func (v *vorbis) addBlocks(file *io.SectionReader, offset int64) {
	const commentBlock, pictureBlock, lastFlag = 4, 6, 0x80
	for range maxParts {
		header := peek(file, offset, flacBlockHeader)
		if len(header) < flacBlockHeader || offset > maxTagBytes {
			return
		}
		size := int(binary.BigEndian.Uint32(header) & 0xffffff)
		switch header[0] &^ lastFlag {
		case commentBlock:
			v.addComments(peek(file, offset+flacBlockHeader, size))
		case pictureBlock:
			v.addPicture(peek(file, offset+flacBlockHeader, size))
		}
		if offset += int64(flacBlockHeader + size); header[0]&lastFlag != 0 {
			return
		}
	}
}

// secondPacket is where each codec in Ogg has its comments.
func secondPacket(file *io.SectionReader, offset int64) (packet []byte) {
	const fullSegment = 255 // which its packet goes on from
	for number, page := 0, 0; page < maxParts && len(packet) < maxTagBytes; page++ {
		header := peek(file, offset, oggHeader+fullSegment)
		if len(header) < oggHeader || !has(header, 0, "OggS") || len(header) < oggHeader+int(header[oggHeader-1]) {
			break
		}
		segments, size := header[oggHeader:][:header[oggHeader-1]], 0
		for _, length := range segments {
			size += int(length)
		}
		body := peek(file, offset+int64(oggHeader+len(segments)), size)
		offset += int64(oggHeader + len(segments) + size)
		for _, length := range segments {
			segment := body[:min(int(length), len(body))]
			if body = body[len(segment):]; number == 1 {
				packet = append(packet, segment...)
			}
			if length == fullSegment {
				continue
			}
			if number++; number == 2 {
				return packet
			}
		}
	}
	return packet
}

// field splits off bytes that follow their length. Both are empty where data is too short.
func field(data []byte, order binary.ByteOrder) (value, rest []byte) {
	if len(data) < 4 || int64(order.Uint32(data)) > int64(len(data)-4) {
		return nil, nil
	}
	end := 4 + order.Uint32(data)
	return data[4:end], data[end:]
}

func skip(data []byte, count int) []byte { return data[min(count, len(data)):] }

func (v *vorbis) addComments(data []byte) {
	_, data = field(data, binary.LittleEndian) // the encoder's name
	data = skip(data, 4)                       // their count
	for len(data) > 0 && len(v.comments) < maxParts {
		var comment []byte
		comment, data = field(data, binary.LittleEndian)
		name, value, _ := strings.Cut(string(comment), "=")
		if name = strings.ToUpper(name); name != "METADATA_BLOCK_PICTURE" {
			v.comments[name] = cmp.Or(v.comments[name], value)
		} else if block, err := base64.StdEncoding.DecodeString(value); err == nil {
			v.addPicture(block)
		}
	}
}

func (v *vorbis) addPicture(block []byte) {
	const frontCover, dimensions = "\x00\x00\x00\x03", 16
	_, rest := field(skip(block, len(frontCover)), binary.BigEndian) // its type
	_, rest = field(rest, binary.BigEndian)                          // its description
	if picture, _ := field(skip(rest, dimensions), binary.BigEndian); len(picture) > 0 && (v.picture == nil || has(block, 0, frontCover)) {
		v.picture = picture
	}
}

package audio

import (
	"encoding/binary"
	"io"
)

// An MP4 file is searched for so many tracks.
const maxTracks = 64

// chunks returns the first chunk of each name in a WAV or AIFF file.
func chunks(file *io.SectionReader, format Format) map[string]*io.SectionReader {
	const formHeader = 12
	order := binary.ByteOrder(binary.LittleEndian)
	if format == AIFF {
		order = binary.BigEndian
	}
	return chunksFrom(file, afterID3(file)+formHeader, order)
}

func chunksFrom(file *io.SectionReader, offset int64, order binary.ByteOrder) map[string]*io.SectionReader {
	const headerSize = 8
	found := map[string]*io.SectionReader{}
	for range maxParts {
		header := peek(file, offset, headerSize+4)
		if len(header) < headerSize {
			break
		}
		name, size := string(header[:4]), int64(order.Uint32(header[4:]))
		if name == "LIST" { // of which there are several kinds
			name = string(header[headerSize:])
		}
		if found[name] == nil {
			found[name] = io.NewSectionReader(file, offset+headerSize, size)
		}
		offset += headerSize + size + size%2
	}
	return found
}

// trackKinds returns the handler of each track of an MP4 file.
func trackKinds(file *io.SectionReader) (kinds []string) {
	level := []*io.SectionReader{file}
	for _, name := range []string{"moov", "trak", "mdia", "hdlr"} {
		var next []*io.SectionReader
		for _, parent := range level[:min(len(level), maxTracks)] {
			next = append(next, boxes(parent, name)...)
		}
		level = next
	}
	for _, handler := range level {
		kinds = append(kinds, string(peek(handler, 8, 4)))
	}
	return kinds
}

func boxes(parent *io.SectionReader, name string) (found []*io.SectionReader) {
	var offset int64
	for range maxParts {
		header := peek(parent, offset, 16)
		if len(header) < 8 {
			break
		}
		size, headerSize := int64(binary.BigEndian.Uint32(header)), int64(8)
		switch {
		case size == 0: // to the end
			size = parent.Size() - offset
		case size == 1 && len(header) == 16:
			size, headerSize = int64(binary.BigEndian.Uint64(header[8:])), 16 //nolint:gosec // a negative one is refused below
		}
		if size < headerSize || size > parent.Size()-offset {
			break
		}
		if has(header, 4, name) {
			found = append(found, io.NewSectionReader(parent, offset+headerSize, size-headerSize))
		}
		offset += size
	}
	return found
}

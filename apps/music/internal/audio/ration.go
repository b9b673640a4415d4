package audio

import (
	"bufio"
	"errors"
	"io"
	"time"
)

// The tag library recurses as boxes nest, keeps all that it reads, and takes quadratic time
// over frames of one name. So much of a file, and of time, is all that it gets.
const (
	maxTagReads = 200_000
	maxTagBytes = 64 << 20
	maxTagTime  = 3 * time.Second
)

// rationed is a file as the tag library sees it.
type rationed struct {
	file         *io.SectionReader
	buffer       *bufio.Reader // an unsynchronised tag is read a byte at a time
	deadline     time.Time
	reads, bytes int
}

func ration(part *io.SectionReader) *rationed {
	file := io.NewSectionReader(part, 0, part.Size())
	return &rationed{file: file, buffer: bufio.NewReader(file), deadline: time.Now().Add(maxTagTime)}
}

func (r *rationed) Read(into []byte) (int, error) {
	if len(into) > 1 {
		r.reads++
	}
	if r.bytes += len(into); r.reads > maxTagReads || r.bytes > maxTagBytes || time.Now().After(r.deadline) {
		return 0, errors.New("the tags are too large")
	}
	return r.buffer.Read(into)
}

func (r *rationed) Seek(offset int64, whence int) (int64, error) {
	if whence == io.SeekCurrent {
		offset -= int64(r.buffer.Buffered())
	}
	r.buffer.Reset(r.file)
	return r.file.Seek(offset, whence)
}

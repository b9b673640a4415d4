package logdir

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/klauspost/compress/zstd"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
)

// A packed segment has Zstandard's seekable format: a frame for each block, then a table of
// their sizes in a frame that other readers skip.
const (
	// Small enough for a query to bisect, and large enough to pack well.
	blockSize = 128 << 10

	tableMagic, footerMagic          = 0x184d2a5e, 0x8f92eab1
	tableHeader, rowSize, footerSize = 8, 8, 9
)

var errPacking = fault.Unverified.Errorf("a packed segment is damaged")

var decoder, errDecoder = zstd.NewReader(nil, zstd.WithDecoderMaxMemory(blockSize))

// Pack writes a packed copy of a segment that has ended, and reports whether there was a
// plain one. That stays, for the caller to remove.
func (d Dir) Pack(first uint64) (packed bool, _ error) {
	file, err := os.Open(d.Lines(first))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer file.Close()
	data, err := pack(file)
	if err != nil {
		return false, fmt.Errorf("pack %s: %w", file.Name(), err)
	}
	if err := Format().Mark(string(d)); err != nil {
		return false, err
	}
	return true, disk.Replace(d.Packed(first), data, disk.Secret)
}

//nolint:gosec // no size passes MaxSegment
func pack(lines io.Reader) (data []byte, _ error) {
	encoder, errEncoder := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(blockSize))
	if err := cmp.Or(errEncoder, errDecoder); err != nil {
		return nil, err
	}
	var rows, again []byte
	for block := make([]byte, blockSize); ; {
		n, err := io.ReadFull(lines, block)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, err
		}
		start := len(data)
		data = encoder.EncodeAll(block[:n], data)
		// The plain copy is about to go.
		if again, err = decoder.DecodeAll(data[start:], again[:0]); err != nil || !bytes.Equal(again, block[:n]) {
			return nil, errors.New("it does not unpack to the same bytes")
		}
		rows = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(rows, uint32(len(data)-start)), uint32(n))
		if len(rows)/rowSize > MaxSegment/blockSize {
			return nil, errors.New("it is longer than any segment")
		}
	}
	data = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(data, tableMagic), uint32(len(rows)+footerSize))
	data = binary.LittleEndian.AppendUint32(append(data, rows...), uint32(len(rows)/rowSize))
	return binary.LittleEndian.AppendUint32(append(data, 0), footerMagic), nil
}

// blocks reads a packed segment at the offsets of its plain bytes.
type blocks struct {
	file   io.ReaderAt
	bounds []int64 // of the frames in file
	size   int64

	held         int64 // which block is in plain, unless that is empty
	frame, plain []byte
}

func unpack(file *io.SectionReader) (*io.SectionReader, error) {
	var footer [footerSize]byte
	if _, err := file.ReadAt(footer[:], file.Size()-footerSize); err != nil {
		return nil, errPacking
	}
	count := int64(binary.LittleEndian.Uint32(footer[:]))
	if footer[4] != 0 || binary.LittleEndian.Uint32(footer[5:]) != footerMagic || count > MaxSegment/blockSize {
		return nil, errPacking
	}
	rows := make([]byte, count*rowSize)
	rowsAt := file.Size() - footerSize - int64(len(rows))
	if _, err := file.ReadAt(rows, rowsAt); err != nil {
		return nil, errPacking
	}
	b := &blocks{file: file, bounds: []int64{0}}
	for i := range count {
		frame, plain := int64(binary.LittleEndian.Uint32(rows[i*rowSize:])), int64(binary.LittleEndian.Uint32(rows[i*rowSize+4:]))
		if frame > 2*blockSize || plain > blockSize || b.size != i*blockSize {
			return nil, errPacking
		}
		b.bounds, b.size = append(b.bounds, b.bounds[i]+frame), b.size+plain
	}
	if b.bounds[count]+tableHeader != rowsAt {
		return nil, errPacking
	}
	return io.NewSectionReader(b, 0, b.size), nil
}

// ReadAt stays within the size, since a SectionReader calls it.
func (b *blocks) ReadAt(into []byte, offset int64) (n int, _ error) {
	for n < len(into) {
		at := offset + int64(n)
		if err := b.load(at / blockSize); err != nil {
			return n, err
		}
		n += copy(into[n:], b.plain[at%blockSize:])
	}
	return n, nil
}

func (b *blocks) load(block int64) error {
	if block == b.held && len(b.plain) > 0 {
		return nil
	}
	if errDecoder != nil {
		return errDecoder
	}
	b.frame = append(b.frame[:0], make([]byte, b.bounds[block+1]-b.bounds[block])...)
	if _, err := b.file.ReadAt(b.frame, b.bounds[block]); err != nil {
		return err
	}
	b.held = block
	var err error
	if b.plain, err = decoder.DecodeAll(b.frame, b.plain[:0]); err != nil || int64(len(b.plain)) != min(blockSize, b.size-block*blockSize) {
		b.plain = nil
		return errPacking
	}
	return nil
}

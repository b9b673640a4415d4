// Package journal reads and extends files of checksummed entries.
//
// An entry is its length, the CRC-32C of that length and the CRC-32C of its data,
// each four bytes big-endian, then the data. An entry cut short by a crash is
// not part of the journal; damage anywhere else is an error. The caller keeps
// writers apart.
package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
)

const headerSize = 12

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Size returns how many bytes an entry takes in the file.
func Size(entry []byte) int64 { return int64(headerSize + len(entry)) }

// Read returns the entries from offset on, and the offset after the last. A
// missing file is an empty journal.
func Read(path string, offset int64) (entries [][]byte, end int64, err error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) && offset == 0 {
		return nil, 0, nil
	}
	if err != nil {
		return nil, 0, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.NewSectionReader(file, offset, math.MaxInt64-offset))
	if err != nil {
		return nil, 0, err
	}
	entries, length, intact := parse(data)
	if !intact {
		return nil, 0, fault.Unverified.Errorf("%s is damaged at byte %d", path, offset+length)
	}
	return entries, offset + length, nil
}

func parse(data []byte) (entries [][]byte, length int64, intact bool) {
	// A power cut may leave the unwritten part of a file as zeros.
	blank := func(rest []byte) bool { return len(bytes.TrimLeft(rest, "\x00")) == 0 }
	for len(data) >= headerSize {
		size, rest := int64(binary.BigEndian.Uint32(data)), data[headerSize:]
		if crc32.Checksum(data[:4], castagnoli) != binary.BigEndian.Uint32(data[4:]) {
			return entries, length, blank(rest)
		}
		if size > int64(len(rest)) {
			break
		}
		entry := rest[:size:size]
		if crc32.Checksum(entry, castagnoli) != binary.BigEndian.Uint32(data[8:]) {
			return entries, length, bytes.HasSuffix(entry, []byte{0}) && blank(rest[size:])
		}
		entries, length, data = append(entries, entry), length+Size(entry), rest[size:]
	}
	return entries, length, true
}

// Write puts entries at offset, which Read or Write returned, in place of any
// torn entry there. It returns the new end once they are on disk.
func Write(path string, offset int64, entries ...[]byte) (end int64, err error) {
	var data []byte
	for _, entry := range entries {
		size := len(entry)
		if uint64(size) > math.MaxUint32 {
			return offset, fmt.Errorf("an entry of %d bytes is too large for %s", size, path)
		}
		data = binary.BigEndian.AppendUint32(data, uint32(size))
		data = binary.BigEndian.AppendUint32(data, crc32.Checksum(data[len(data)-4:], castagnoli))
		data = binary.BigEndian.AppendUint32(data, crc32.Checksum(entry, castagnoli))
		data = append(data, entry...)
	}
	flags := os.O_WRONLY
	if offset == 0 {
		flags |= os.O_CREATE
	}
	file, err := os.OpenFile(path, flags, disk.Secret)
	if err != nil {
		return offset, err
	}
	if err = cut(file, offset); err == nil {
		_, err = file.WriteAt(data, offset)
	}
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil && offset == 0 {
		err = disk.SyncDir(filepath.Dir(path))
	}
	if err != nil {
		return offset, err
	}
	return offset + int64(len(data)), nil
}

// cut never lengthens a file: the hole would make all later entries unreadable.
func cut(file *os.File, offset int64) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.Size() < offset {
		return fault.Unverified.Errorf("%s has lost entries: it ends at byte %d, not %d", file.Name(), info.Size(), offset)
	}
	return file.Truncate(offset)
}

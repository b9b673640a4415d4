// Package logdir knows the files of an audit log: segments of lines, plain or packed, and
// the hashes of their Merkle tree. docs/proofs.md describes them.
//
// Package audit writes the live segment. All others never change, so anyone may read,
// pack or remove them while it does.
package logdir

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"example.com/orthant/internal/disk"
)

// What follows the first seq in the name of a segment's file.
const (
	LinesSuffix  = ".jsonl"
	PackedSuffix = ".jsonl.zst"
	HashesSuffix = ".hashes"
)

const (
	// CheckpointFile holds the latest signed checkpoint.
	CheckpointFile = "checkpoint"
	// SegmentSize is the size at which a segment ends, with the line that reaches it. Opening
	// a log rereads the last segment, and the log holds that one's hashes in memory.
	SegmentSize = 16 << 20
	// MaxSegment leaves room for any tail that a crash has left.
	MaxSegment = 2 * SegmentSize

	seqDigits = 20
)

// Format returns the newest that this release reads. A log stays at version 1 until it has a
// packed segment, which an earlier release would take for a missing one.
func Format() disk.Format { return disk.Format{Name: "orthant-audit", Version: 2} }

func unpackedFormat() disk.Format { return disk.Format{Name: Format().Name, Version: 1} }

// Dir is the path of a log.
type Dir string

// Begin marks the directory of a new log.
func (d Dir) Begin() error { return unpackedFormat().Mark(string(d)) }

// WasPacked reports whether any segment of the log has ever been.
func (d Dir) WasPacked() bool {
	_, err := unpackedFormat().Check(string(d))
	return err != nil
}

// File returns the path of a file in the directory.
func (d Dir) File(name string) string { return filepath.Join(string(d), name) }

// Lines returns the path of a segment that is not packed.
func (d Dir) Lines(first uint64) string { return d.segmentFile(first, LinesSuffix) }

// Packed returns the path of one that is.
func (d Dir) Packed(first uint64) string { return d.segmentFile(first, PackedSuffix) }

// Hashes returns the path of a segment's hashes.
func (d Dir) Hashes(first uint64) string { return d.segmentFile(first, HashesSuffix) }

// Aside returns the path for foreign bytes that were found when the log had this size.
func (d Dir) Aside(size uint64) string { return d.segmentFile(size, ".found") }

func (d Dir) segmentFile(first uint64, suffix string) string {
	return d.File(fmt.Sprintf("%0*d%s", seqDigits, first, suffix))
}

// FirstOf returns the seq in the name of a segment's file with this suffix.
func FirstOf(name, suffix string) (first uint64, ok bool) {
	digits, ok := strings.CutSuffix(name, suffix)
	first, err := strconv.ParseUint(digits, 10, 63)
	return first, ok && err == nil && len(digits) == seqDigits
}

// Segments returns the first seq of each segment, in order. It may miss one that is being packed.
func (d Dir) Segments() ([]uint64, error) { return d.having(LinesSuffix, PackedSuffix) }

func (d Dir) having(suffixes ...string) (firsts []uint64, _ error) {
	entries, err := os.ReadDir(string(d))
	for _, entry := range entries {
		for _, suffix := range suffixes {
			if first, ok := FirstOf(entry.Name(), suffix); ok {
				firsts = append(firsts, first)
			}
		}
	}
	return slices.Compact(firsts), err
}

// Has reports whether a segment's lines may be there.
func (d Dir) Has(first uint64) bool {
	// In the order in which packing cannot hide both.
	return slices.ContainsFunc([]string{d.Lines(first), d.Packed(first)}, func(path string) bool {
		_, err := os.Stat(path)
		return !errors.Is(err, fs.ErrNotExist)
	})
}

// Room returns how many bytes a segment's files take.
func (d Dir) Room(first uint64) (bytes int64) {
	for _, path := range d.filesOf(first) {
		if info, err := os.Stat(path); err == nil {
			bytes += info.Size()
		}
	}
	return bytes
}

func (d Dir) filesOf(first uint64) []string {
	return []string{d.Lines(first), d.Packed(first), d.Hashes(first)}
}

// RemoveBefore removes the segments that start before a seq, oldest first.
func (d Dir) RemoveBefore(seq uint64) error {
	firsts, err := d.having(LinesSuffix, PackedSuffix, HashesSuffix)
	end, _ := slices.BinarySearch(firsts, seq)
	for _, first := range firsts[:end] {
		for _, path := range d.filesOf(first) {
			if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return cmp.Or(err, disk.SyncDir(string(d)))
}

// RemoveDrafts clears away files that a crash kept from being published. One that stays
// only takes up room.
func (d Dir) RemoveDrafts() {
	entries, _ := os.ReadDir(string(d))
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".draft-") {
			_ = os.Remove(d.File(entry.Name()))
		}
	}
}

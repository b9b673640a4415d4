package audit

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
)

const (
	lockFile       = "LOCK"
	checkpointFile = "checkpoint"
	// runningFile is there from Open until a Close that lost nothing.
	runningFile = "running"

	linesSuffix  = ".jsonl"
	hashesSuffix = ".hashes"
	seqDigits    = 20
)

func directoryFormat() disk.Format { return disk.Format{Name: "orthant-audit", Version: 1} }

// directory is the path of a log.
type directory string

func (d directory) file(name string) string { return filepath.Join(string(d), name) }

func (d directory) lines(first uint64) string { return d.segmentFile(first, linesSuffix) }

func (d directory) hashes(first uint64) string { return d.segmentFile(first, hashesSuffix) }

func (d directory) segmentFile(first uint64, suffix string) string {
	return d.file(fmt.Sprintf("%0*d%s", seqDigits, first, suffix))
}

// aside names the file for foreign bytes that were found when the log had this size.
func (d directory) aside(size uint64) string { return d.segmentFile(size, ".found") }

// segments returns the first seq of each segment, in order.
func (d directory) segments() ([]uint64, error) {
	entries, err := os.ReadDir(string(d))
	if err != nil {
		return nil, err
	}
	var firsts []uint64
	for _, entry := range entries {
		digits, ok := strings.CutSuffix(entry.Name(), linesSuffix)
		if first, err := strconv.ParseUint(digits, 10, 63); ok && err == nil && len(digits) == seqDigits {
			firsts = append(firsts, first)
		}
	}
	return firsts, nil
}

// removeDrafts clears away files that a crash kept from being published. One
// that stays only takes up room.
func (d directory) removeDrafts() {
	entries, _ := os.ReadDir(string(d))
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".draft-") {
			_ = os.Remove(d.file(entry.Name()))
		}
	}
}

func (d directory) unverified(format string, args ...any) error {
	return fault.Unverified.Errorf("audit log %s fails its check: %w", d, fmt.Errorf(format, args...)).
		WithHint("restore the directory from a backup, or move it aside as evidence and restart to begin a new log")
}

package store

import (
	"bytes"
	"fmt"
	"log/slog"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
)

const (
	memTableSize = 16 << 20
	// Pebble charges its memtables, as a rule two, to the cache. The rest is for blocks,
	// and holds the filters and indexes of several million keys.
	cacheSize = 2*memTableSize + 32<<20
)

func pebbleOptions(log *slog.Logger, corrupt func(pebble.DataCorruptionInfo)) *pebble.Options {
	options := &pebble.Options{
		// Pinned, so that a newer Pebble does not move the format by itself.
		FormatMajorVersion: pebble.FormatValueSeparation,
		CacheSize:          cacheSize,
		MemTableSize:       memTableSize,
		// Twice the default, which about halves what is rewritten. The filters keep reads cheap.
		L0CompactionThreshold: 8,
		L0StopWritesThreshold: 24,
		Logger:                pebbleLog{log},
		// By default Pebble ends the process over one bad block.
		EventListener: &pebble.EventListener{DataCorruption: corrupt},
	}
	// Most keys have no access list, and every call looks for one.
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	// No table holds both records and index, so damage to one spreads no further than it must.
	options.Experimental.SpanPolicyFunc = func(start []byte) (_ pebble.SpanPolicy, end []byte, _ error) {
		if border := partitionPrefix(indexPartition); bytes.Compare(start, border) < 0 {
			end = border
		}
		return pebble.SpanPolicy{}, end, nil
	}
	// Ciphertext does not compress.
	options.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	return options
}

type pebbleLog struct{ log *slog.Logger }

func (l pebbleLog) Infof(format string, args ...any) {
	l.log.Debug("store", "detail", fmt.Sprintf(format, args...))
}

func (l pebbleLog) Errorf(format string, args ...any) {
	l.log.Error("store", "error", fmt.Sprintf(format, args...))
}

// Fatalf must not return: Pebble no longer knows what is on disk.
func (l pebbleLog) Fatalf(format string, args ...any) {
	l.Errorf(format, args...)
	panic(fmt.Sprintf(format, args...))
}

package cli

import (
	"strconv"
	"strings"

	"example.com/orthant/internal/fault"
)

// Range is a flag value for a part of a value: FIRST-LAST, which counts from 0 and
// includes both, or FIRST-. The zero Range is all of it.
type Range struct {
	text        string
	first, last uint64
	bounded     bool
}

// Set implements pflag.Value.
func (r *Range) Set(text string) error {
	from, to, found := strings.Cut(text, "-")
	first, errFirst := strconv.ParseUint(from, 10, 63)
	last, errLast := strconv.ParseUint(to, 10, 63)
	switch bounded := to != ""; {
	case !found || errFirst != nil || bounded && errLast != nil:
		return fault.Invalid.Errorf("not a range of bytes such as 0-1023 or 1024-")
	case bounded && last < first:
		return fault.Invalid.Errorf("the range ends before it starts")
	default:
		*r = Range{text, first, last, bounded}
		return nil
	}
}

// Type implements pflag.Value.
func (*Range) Type() string { return "range" }

func (r *Range) String() string { return r.text }

// Within places the range in a value of size bytes. All of it must be there.
func (r *Range) Within(size int64) (offset, length int64, err error) {
	first, last := int64(r.first), int64(r.last) //nolint:gosec // each has 63 bits
	if !r.bounded {
		last = size - 1
	}
	if r.text != "" && max(first, last) >= size {
		return 0, 0, fault.Invalid.Errorf("the range %s is past the end of a value of %d bytes", r.text, size).
			WithHint("bytes count from 0, and FIRST- reads to the end")
	}
	return first, last - first + 1, nil
}

package cli

import (
	"math"
	"strconv"
	"strings"
	"unicode"

	"example.com/orthant/internal/fault"
)

// Size is a flag value of bytes: 4096, 500MB, 1.5GiB. A unit with an i, or of one letter, is binary.
type Size int64

// Set implements pflag.Value.
func (s *Size) Set(text string) error {
	number := strings.TrimRightFunc(text, func(r rune) bool { return unicode.IsLetter(r) || r == ' ' })
	count, err := strconv.ParseFloat(number, 64)
	unit, known := sizeOf(strings.ToLower(strings.TrimSpace(text[len(number):])))
	if bytes := count * unit; err != nil || !known || !(bytes >= 0 && bytes < math.MaxInt64) {
		return fault.Invalid.Errorf("%.64q is not a size", text).WithHint("write 4096, 500MB or 1.5GiB")
	}
	*s = Size(count * unit)
	return nil
}

func sizeOf(unit string) (bytes float64, known bool) {
	if unit == "" || unit == "b" {
		return 1, true
	}
	power := strings.IndexByte("kmgtp", unit[0]) + 1
	base, known := map[string]float64{"": 1024, "ib": 1024, "b": 1000}[unit[1:]]
	return math.Pow(base, float64(power)), known && power > 0
}

func (s *Size) String() string { return strconv.FormatInt(int64(*s), 10) }

// Type implements pflag.Value.
func (*Size) Type() string { return "size" }

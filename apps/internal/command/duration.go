package command

import (
	"errors"
	"strconv"
	"strings"
	"time"
)

const (
	day = 24 * time.Hour
	// With this many, no sum of days and hours overflows unnoticed.
	dayBits = 16
)

// Duration is a flag value such as 500ms, 15s, 24h, 30d or 1d12h.
type Duration time.Duration

// Set implements pflag.Value.
func (d *Duration) Set(text string) error {
	days, rest, hasDays := strings.Cut(text, "d")
	if !hasDays {
		days, rest = "0", text
	} else if rest == "" {
		rest = "0"
	}
	count, errDays := strconv.ParseUint(days, 10, dayBits)
	span, err := time.ParseDuration(rest)
	total := time.Duration(count)*day + span
	if err != nil || errDays != nil || span < 0 || total < 0 {
		return errors.New("it is not a duration such as 500ms, 15s, 24h or 30d")
	}
	*d = Duration(total)
	return nil
}

func (d *Duration) String() string {
	span := time.Duration(*d)
	switch {
	case span == 0:
		return "0"
	case span%day == 0:
		return strconv.Itoa(int(span/day)) + "d"
	}
	return span.String()
}

// Type implements pflag.Value.
func (*Duration) Type() string { return "duration" }

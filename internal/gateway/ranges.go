package gateway

import (
	"strconv"
	"strings"
)

// usableRange returns a Range header as [http.ServeContent] should see it, or "" for the whole
// value. Left alone, that refuses a unit which RFC 9110 has it ignore, and answers a suffix of no
// bytes with a range that ends before it starts.
func usableRange(header string, size int64) string {
	unit, set, named := strings.Cut(header, "=")
	switch {
	case !named:
		return header
	case !strings.EqualFold(unit, "bytes") || size == 0 || strings.Count(set, ",") >= maxRanges:
		return ""
	}
	ranges := strings.Split(set, ",")
	for i, text := range ranges {
		suffix, isSuffix := strings.CutPrefix(strings.TrimSpace(text), "-")
		if length, err := strconv.Atoi(strings.TrimSpace(suffix)); isSuffix && err == nil && length == 0 {
			ranges[i] = strconv.FormatInt(size, 10) + "-" // the same, and known to be past the end
		}
	}
	return "bytes=" + strings.Join(ranges, ",")
}

package audit

import (
	"fmt"
	"strconv"
	"time"
	"unicode/utf8"

	"example.com/orthant/internal/logdir"
	"example.com/orthant/pki"
)

// An event has exactly one stored spelling, so that a query can compare bytes
// and need not parse. encoding/json does not promise one across releases.

// appendHead spells the fields that the log sets.
func appendHead(line []byte, at time.Time, node pki.Name, seq uint64) []byte {
	line = at.UTC().AppendFormat(append(line, logdir.LinePrefix...), logdir.TimeLayout)
	line = appendField(append(line, '"'), "node", node)
	return strconv.AppendUint(append(line, logdir.SeqPrefix...), seq, 10)
}

// appendBody spells the rest of the line, up to its newline.
func appendBody(line []byte, e Event) []byte {
	line = appendField(line, "action", e.Action)
	line = appendField(line, "subject", e.Subject)
	line = appendField(line, "key", e.Key)
	line = appendField(line, "outcome", e.Outcome)
	line = appendField(line, "reason", e.Reason)
	line = appendField(line, "remote", e.Remote)
	line = appendFieldIfSet(line, "call", e.Call)
	line = appendFieldIfSet(line, "writer", e.Writer)
	line = appendFieldIfSet(line, "version", e.Version)
	if e.Count != 0 {
		line = strconv.AppendInt(append(line, `,"count":`...), int64(e.Count), 10)
	}
	return append(appendFieldIfSet(line, "gateway", e.Gateway), '}')
}

func appendFieldIfSet[T ~string](line []byte, name string, value T) []byte {
	if value == "" {
		return line
	}
	return appendField(line, name, value)
}

// appendField spells each byte that is not UTF-8 as U+FFFD.
func appendField[T ~string](line []byte, name string, value T) []byte {
	line = append(append(append(line, `,"`...), name...), `":"`...)
	plain := 0
	for plain < len(value) && ' ' <= value[plain] && value[plain] <= '~' && value[plain] != '"' && value[plain] != '\\' {
		plain++
	}
	line = append(line, value[:plain]...)
	for _, r := range string(value[plain:]) {
		switch {
		case r == '"' || r == '\\':
			line = append(line, '\\', byte(r))
		case isControl(r):
			line = fmt.Appendf(line, `\u%04x`, r)
		default:
			line = utf8.AppendRune(line, r)
		}
	}
	return append(line, '"')
}

// isControl lists what ends a line, commands a terminal or reorders text. It is
// part of the format, so it cannot follow Unicode's changing tables.
func isControl(r rune) bool {
	if r < 0xa0 {
		return r < 0x20 || r >= 0x7f
	}
	return r == 0x061c || r == 0x200e || r == 0x200f || 0x2028 <= r && r <= 0x202e || 0x2066 <= r && r <= 0x2069
}

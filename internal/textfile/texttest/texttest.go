// Package texttest saves text in each way that an editor or a shell might.
package texttest

import (
	"encoding/binary"
	"strings"
	"unicode/utf16"
)

// Variants returns files that all hold text, by the name of their encoding.
// Text has "\n" line ends.
func Variants(text string) map[string][]byte {
	text = strings.TrimRight(text, "\n")
	crlf := strings.ReplaceAll(text+"\n", "\n", "\r\n")
	return map[string][]byte{
		"plain":                 []byte(text + "\n"),
		"no newline":            []byte(text),
		"trailing newlines":     []byte(text + "\n\n\n"),
		"crlf":                  []byte(crlf),
		"bom":                   []byte("\ufeff" + text + "\n"),
		"bom and crlf":          []byte("\ufeff" + crlf),
		"utf-16le":              wide("\ufeff"+crlf, binary.LittleEndian),
		"utf-16be":              wide("\ufeff"+crlf, binary.BigEndian),
		"utf-16le, with no bom": wide(crlf, binary.LittleEndian),
		"utf-16be, with no bom": wide(crlf, binary.BigEndian),
	}
}

func wide(text string, order binary.AppendByteOrder) []byte {
	var raw []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		raw = order.AppendUint16(raw, unit)
	}
	return raw
}

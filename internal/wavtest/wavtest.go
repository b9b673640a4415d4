// Package wavtest makes audio for tests.
package wavtest

import (
	"encoding/binary"
	"math"
	"slices"
)

const (
	rate = 44100
	// BytesPerSecond is of one channel of 16 bits.
	BytesPerSecond = 2 * rate
)

// Song is a rising tone, and its tags.
type Song struct {
	Seconds                     int
	Title, Artist, Album, Track string
}

// WAV returns the song's file. No two of its chunks in a cluster are alike.
func (s Song) WAV() []byte {
	sound := make([]byte, 0, s.Seconds*BytesPerSecond)
	for i := range s.Seconds * rate {
		t := float64(i) / rate
		sound = binary.LittleEndian.AppendUint16(sound, uint16(int16(8000*math.Sin(2*math.Pi*(220+t)*t)))) //nolint:gosec // a sample's bits
	}
	const pcm, channels, frameSize, bits = 1, 1, 2, 16
	format, _ := binary.Append(nil, binary.LittleEndian, []uint32{pcm | channels<<16, rate, BytesPerSecond, frameSize | bits<<16}) // of a fixed size
	text := func(name, value string) []byte { return chunk(name, []byte(value+"\x00")) }
	tags := chunk("LIST", []byte("INFO"), text("INAM", s.Title), text("IART", s.Artist), text("IPRD", s.Album), text("ITRK", s.Track))
	return chunk("RIFF", []byte("WAVE"), chunk("fmt ", format), tags, chunk("data", sound))
}

func chunk(name string, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(binary.LittleEndian.AppendUint32([]byte(name), uint32(len(body))), body, make([]byte, len(body)%2)) //nolint:gosec // of some megabytes
}

package content

import (
	"bytes"
	"crypto/sha256"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

var stamp = record.Stamp{Counter: 1, Writer: "alice"}

// interlude is an empty stream that does something when its turn comes.
type interlude func()

func (i interlude) Read([]byte) (int, error) {
	i()
	return 0, io.EOF
}

func interrupted(meanwhile interlude) io.Reader {
	return io.MultiReader(bytes.NewReader(noise(smallChunk+1)), meanwhile, strings.NewReader("the rest"))
}

func TestAnIdleUploadKeepsItsPulse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShelf(t)
		value, err := s.upload(interrupted(func() {
			time.Sleep(10 * time.Minute)
			s.setDown(true)
			time.Sleep(20 * time.Second)
			s.setDown(false)
			time.Sleep(time.Minute)
		}), false)
		faulttest.Must(t, err)
		faulttest.Must(t, value.Announce(t.Context(), stamp))
		for i, pulse := range s.pulses[1:] {
			before := s.pulses[i]
			if pulse.Time.Sub(before.Time) >= before.Part.Patience || pulse.Stamp.Counter <= before.Stamp.Counter || before.Part.Manifest != (record.Stamp{}) {
				t.Fatalf("%+v follows %+v", pulse.Header, before.Header)
			}
		}
		if last := s.pulses[len(s.pulses)-1]; last.Part.Manifest != stamp {
			t.Errorf("the last pulse announces %v", last.Part.Manifest)
		}
		faulttest.Want(t, value.Announce(t.Context(), stamp.Next()), fault.Unavailable, "another write came between")
	})
}

func TestAnUploadThatWasOutOfTouchIsNeverAnnounced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShelf(t)
		outage := func() {
			s.setDown(true)
			time.Sleep(time.Minute + time.Second)
			s.setDown(false)
		}
		_, err := s.upload(interrupted(outage), false)
		faulttest.Want(t, err, fault.Unavailable, "out of touch")

		value, err := s.upload(strings.NewReader("stored"), false)
		faulttest.Must(t, err)
		outage()
		faulttest.Want(t, value.Announce(t.Context(), stamp), fault.Unavailable, "out of touch")
		if slices.ContainsFunc(s.pulses, func(pulse *record.Record) bool { return pulse.Part.Manifest == stamp }) {
			t.Error("it was announced")
		}
	})
}

type endless struct{}

func (endless) Read(into []byte) (int, error) { return len(into), nil }

func TestAnUploadStopsReadingWhenAChunkFails(t *testing.T) {
	s := newShelf(t)
	_, err := s.upload(io.MultiReader(interlude(func() { s.setDown(true) }), endless{}), false)
	faulttest.Want(t, err, fault.Unavailable, "down")
}

func TestTheLimitIsExact(t *testing.T) {
	parts := record.NewUpload(newShelf(t).alice, key)
	cut := func(rest string) error {
		nearlyFull := &Value{content: record.Content{Size: record.MaxContent - 4}, listed: &wire.Manifest{}}
		return nearlyFull.cut(strings.NewReader(rest), parts, func(*record.Record, int64) error { return nil })
	}
	faulttest.Must(t, cut("four"))
	faulttest.Want(t, cut("seven"), fault.Invalid, "limit of 1 TiB")
}

func TestTheLargestManifestFitsItsRecord(t *testing.T) {
	s := newShelf(t)
	value, err := s.upload(strings.NewReader("stands for the rest"), true)
	faulttest.Must(t, err)
	defer value.Close()
	wrappings, _, err := value.seal.wrap([]Recipient{{Name: "n", EncryptionKey: s.bob.Keys().EncryptionKey()}}, nil)
	faulttest.Must(t, err)
	wrappings[0].Reader = strings.Repeat("n", 63)
	listed := &wire.Manifest{Wrappings: slices.Repeat(wrappings, MaxRecipients)}
	for size := int64(0); size < record.MaxContent; {
		next := chunkSize(len(listed.ChunkSizes))
		listed.ChunkSizes, size = append(listed.ChunkSizes, uint32(next+sealOverhead)), size+int64(next) //nolint:gosec // a few MiB
	}
	listed.ChunkHashes, value.content.Size = make([]byte, sha256.Size*len(listed.ChunkSizes)), record.MaxContent
	manifest := s.parse(draftOf(t, value.content, listed))
	if index, within := manifest.locate(record.MaxContent - 1); index != len(listed.ChunkSizes)-1 || within != largeChunk-1 {
		t.Errorf("the last byte is at %d of chunk %d", within, index)
	}
}

package content

import (
	"context"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func draftOf(t testing.TB, content record.Content, listed *wire.Manifest) record.Draft {
	body, err := proto.Marshal(listed)
	faulttest.Must(t, err)
	return record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: body, Content: content}
}

func TestAManifestMustAgreeWithItsHeader(t *testing.T) {
	s := newShelf(t)
	draft := s.put(strings.NewReader("sealed and chunked"), s.alice)
	for cause, spoil := range map[string]func(*wire.Manifest){
		"differ in number": func(m *wire.Manifest) { m.ChunkHashes = m.GetChunkHashes()[1:] },
		"or else":          func(m *wire.Manifest) { m.Inline = []byte{0} },
		"too few":          func(m *wire.Manifest) { m.Wrappings = nil },
		"out of range":     func(m *wire.Manifest) { m.ChunkSizes[0] = sealOverhead },
		"add up":           func(m *wire.Manifest) { m.ChunkSizes[0]++ },
	} {
		listed := s.parse(draft).listed
		spoil(listed)
		_, err := Parse(s.sign(draftOf(t, draft.Content, listed)))
		faulttest.Want(t, err, fault.Unverified, cause)
	}
}

// Each of these files in testdata holds frozenValue. The chunks are of unequal size.
var frozen = []string{"sealed", "chunked", "sealed-chunked"}

const frozenValue = "a value as it was stored"

func readHex(t testing.TB, name string) []byte {
	data, err := hex.DecodeString(strings.TrimSpace(disktest.Read(t, "testdata", name+".hex")))
	faulttest.Must(t, err)
	return data
}

func frozenRecord(t testing.TB, name string) *record.Record {
	var signed wire.Record
	faulttest.Must(t, wire.Decode(readHex(t, name), &signed))
	r, err := record.Restore(&signed)
	faulttest.Must(t, err)
	return r
}

// frozenReader reads a record with the chunks in testdata, as the identity that they are sealed for.
func frozenReader(t testing.TB) func(context.Context, *record.Record) ([]byte, error) {
	keys, err := pki.ReadKeyset(filepath.Join(disktest.Copy(t, "../../pki/testdata/plain"), pki.KeysetFile), "")
	faulttest.Must(t, err)
	chunks := map[string][]byte{}
	for line := range strings.Lines(disktest.Read(t, "testdata", "chunks.txt")) {
		var name string
		var stored []byte
		_, err := fmt.Sscanf(line, "%s %x", &name, &stored)
		faulttest.Must(t, err)
		chunks[name] = stored
	}
	return func(ctx context.Context, r *record.Record) ([]byte, error) {
		manifest, err := Parse(r)
		if err != nil {
			return nil, err
		}
		reader, err := manifest.Open(ctx, func(_ context.Context, chunk Chunk) ([]byte, error) { return chunks[string(chunk.Name)], nil }, keys)
		if err != nil {
			return nil, err
		}
		defer reader.Close()
		return readAll(reader)
	}
}

func TestFrozenValuesOpen(t *testing.T) {
	read := frozenReader(t)
	for _, name := range frozen {
		if got, err := read(t.Context(), frozenRecord(t, name)); err != nil || string(got) != frozenValue {
			t.Errorf("%s holds %q, %v", name, got, err)
		}
	}
}

// Whatever a writer signs as a manifest, a reader gets an error or the size that was signed.
// The fuzzer has no data key, so a sealed value can only be the frozen one.
func FuzzManifest(f *testing.F) {
	alice, read := newShelf(f).alice, frozenReader(f)
	var contents []record.Content
	for i, name := range frozen {
		r := frozenRecord(f, name)
		contents = append(contents, r.Content)
		f.Add(uint(i), r.Wire().GetBody())
	}
	f.Fuzz(func(t *testing.T, which uint, body []byte) {
		content := contents[which%uint(len(contents))]
		r, err := record.Sign(alice, record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: body, Content: content}, 1, time.Now())
		faulttest.Must(t, err)
		got, err := read(t.Context(), r)
		if err == nil && (int64(len(got)) != content.Size || content.Sealed && string(got) != frozenValue) {
			t.Errorf("read %q", got)
		}
	})
}

package record_test

import (
	"testing"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

// Otherwise a rival could take a chunk's place, and have it guarded or reclaimed as another key's.
func TestAChunksNameFixesItsParentWriterAndBytes(t *testing.T) {
	c := newCluster(t)
	upload := record.NewUpload(c.alice, key)
	chunk, err := upload.Chunk([]byte("hello"), signedAt)
	faulttest.Must(t, err)
	if chunk.Part.Parent != key || record.UploadOf(chunk.Key) != upload.ID() || chunk.Register() != wire.Register_REGISTER_PART {
		t.Errorf("the chunk is %+v", chunk.Header)
	}
	for _, edit := range []func(*wire.Header){
		func(h *wire.Header) { h.Part.Parent = "alice/public" },
		func(h *wire.Header) { h.Part.Nonce[0]++ },
		func(h *wire.Header) { h.Writer, h.Stamp.Writer = "bob", "bob" },
		func(h *wire.Header) { h.Sha256[0]++ },
		func(h *wire.Header) { h.Kind, h.Size = wire.Kind_KIND_PULSE, 0 },
	} {
		var header wire.Header
		faulttest.Must(t, proto.Unmarshal(chunk.Wire().GetHeader(), &header))
		edit(&header)
		encoded, err := proto.Marshal(&header)
		faulttest.Must(t, err)
		_, err = record.Verify(c, chunk.Key, c.resign(c.alice, &wire.Record{Header: encoded}))
		faulttest.Want(t, err, fault.Unverified, "its name is not that of its upload")
	}
}

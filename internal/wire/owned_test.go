package wire

import (
	"bytes"
	"slices"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

func encode(t testing.TB, message proto.Message) []byte {
	data, err := proto.Marshal(message)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestALargeBodyIsNotCopiedAndNothingElseIsKept(t *testing.T) {
	sent := &KeyRequest{Key: "alice/a", Op: &KeyRequest_Write{Write: &Record{Header: []byte("header"), Body: bytes.Repeat([]byte{1}, InlineBody+1)}}}
	data, got := encode(t, sent), &KeyRequest{Epoch: 7}
	if err := DecodeOwned(data, got); err != nil || !proto.Equal(got, sent) {
		t.Fatalf("it came out changed: %v", err)
	}
	if clear(data); got.GetWrite().GetBody()[0] != 0 || string(got.GetWrite().GetHeader()) != "header" {
		t.Errorf("the body starts with %d, and the header is %q", got.GetWrite().GetBody()[0], got.GetWrite().GetHeader())
	}
}

func FuzzShortcutsAgreeWithTheLibrary(f *testing.F) {
	record := &Record{Header: encode(f, &Header{Kind: Kind_KIND_ACCESS}), Body: make([]byte, 100), Doubted: true}
	write := encode(f, &KeyRequest{Key: "alice/a", Op: &KeyRequest_Write{Write: record}, Hearsay: true})
	read := encode(f, &KeyRequest{Op: &KeyRequest_Read{Read: &Read{BodyLimit: 1}}})
	for _, seed := range [][]byte{write, write[:len(write)-9], slices.Concat(read, write), slices.Concat(write, read), record.GetHeader(), encode(f, &KeyReply{Record: record})} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, want := range []proto.Message{&KeyRequest{}, &KeyReply{}} {
			got := want.ProtoReflect().New()
			errWant, errGot := proto.Unmarshal(data, want), mergeOwned(data, got)
			if (errWant == nil) != (errGot == nil) || errWant == nil && !proto.Equal(got.Interface(), want) {
				t.Errorf("got %v, %v; want %v, %v", got, errGot, want, errWant)
			}
		}
		header := &Header{}
		if kind := (&Record{Header: data}).ClaimedKind(); proto.Unmarshal(data, header) == nil && kind != header.GetKind() {
			t.Errorf("the kind is %v, not %v", header.GetKind(), kind)
		}
	})
}

// It goes by the descriptors, so it covers a part that is added later.
func TestAnUnknownFieldIsFoundInEveryPartOfARecord(t *testing.T) {
	extra := protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1)
	for _, plain := range []proto.Message{&Record{Batch: &Batch{}}, &Header{Stamp: &Stamp{}}} {
		fields := plain.ProtoReflect().Descriptor().Fields()
		for i := -1; i < fields.Len(); i++ {
			edited := proto.Clone(plain)
			var part protoreflect.Message
			switch whole := edited.ProtoReflect(); {
			case i < 0:
				part = whole
			case fields.Get(i).Message() == nil:
				continue
			case fields.Get(i).IsList():
				part = whole.Mutable(fields.Get(i)).List().AppendMutable().Message()
			default:
				part = whole.Mutable(fields.Get(i)).Message()
			}
			if part.SetUnknown(extra); RefuseUnknown(edited) == nil || !isPlain(plain) {
				t.Errorf("it is missed in %s", part.Descriptor().FullName())
			}
		}
	}
}

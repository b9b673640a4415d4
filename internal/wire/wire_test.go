package wire_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"example.com/orthant/acl"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/transport"
)

func messageTypes() []protoreflect.MessageType {
	var types []protoreflect.MessageType
	protoregistry.GlobalTypes.RangeMessages(func(message protoreflect.MessageType) bool {
		if message.Descriptor().ParentFile().Package() == "orthant.v1" {
			types = append(types, message)
		}
		return true
	})
	return types
}

// schema has a line for each method, field and enum value.
func schema() []string {
	lines := []string{
		fmt.Sprint("method Checkpoint ", wire.MethodCheckpoint), fmt.Sprint("method Segment ", wire.MethodSegment),
		fmt.Sprint("method Dossiers ", wire.MethodDossiers), fmt.Sprint("method Attend ", wire.MethodAttend),
		fmt.Sprint("method Complain ", wire.MethodComplain), fmt.Sprint("method Scores ", wire.MethodScores),
		fmt.Sprint("method Key ", wire.MethodKey), fmt.Sprint("method Inventory ", wire.MethodInventory),
		fmt.Sprint("method Sync ", wire.MethodSync), fmt.Sprint("method Submit ", wire.MethodSubmit),
		fmt.Sprint("method Deliberate ", wire.MethodDeliberate), fmt.Sprint("method Audit ", wire.MethodAudit),
		fmt.Sprint("method Fetch ", wire.MethodFetch), fmt.Sprint("method Compare ", wire.MethodCompare),
		fmt.Sprint("method Offer ", wire.MethodOffer), fmt.Sprint("method Flood ", wire.MethodFlood),
		fmt.Sprint("method Broadcast ", wire.MethodBroadcast), fmt.Sprint("method List ", wire.MethodList),
		fmt.Sprint("method Watch ", wire.MethodWatch), fmt.Sprint("method Bulletin ", wire.MethodBulletin),
	}
	for _, message := range messageTypes() {
		fields := message.Descriptor().Fields()
		for i := range fields.Len() {
			field := fields.Get(i)
			kind := field.Kind().String()
			if field.Message() != nil {
				kind = string(field.Message().Name())
			}
			lines = append(lines, fmt.Sprintf("%s.%s %d %s %s", message.Descriptor().Name(), field.Name(), field.Number(), field.Cardinality(), kind))
			for j := 0; field.Enum() != nil && j < field.Enum().Values().Len(); j++ {
				value := field.Enum().Values().Get(j)
				lines = append(lines, fmt.Sprintf("enum %s %d", value.Name(), value.Number()))
			}
		}
	}
	return lines
}

func TestFrozenNumbersAndTypesStand(t *testing.T) {
	present := schema()
	for line := range strings.Lines(disktest.Read(t, "testdata", "schema.txt")) {
		if line = strings.TrimSpace(line); !slices.Contains(present, line) {
			t.Errorf("%q has changed, which breaks stored data or other releases", line)
		}
	}
}

// RefuseUnknown cannot walk a map, and a map's encoding has no fixed order.
func TestNoMessageHasAMap(t *testing.T) {
	for _, message := range messageTypes() {
		fields := message.Descriptor().Fields()
		for i := range fields.Len() {
			if fields.Get(i).IsMap() {
				t.Errorf("%s is a map", fields.Get(i).FullName())
			}
		}
	}
}

func TestOnlySignedMessagesRefuseUnknownFields(t *testing.T) {
	extra := protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1)
	for name, place := range map[string]func(*wire.BlockBody) proto.Message{
		"at the top":         func(b *wire.BlockBody) proto.Message { return b },
		"first in a list":    func(b *wire.BlockBody) proto.Message { return b.GetEntries()[0] },
		"deep, in a variant": func(b *wire.BlockBody) proto.Message { return b.GetEntries()[1].GetStatement() },
	} {
		body := &wire.BlockBody{Index: 1, Entries: []*wire.Entry{{}, {Kind: &wire.Entry_Statement{Statement: &wire.Signed{}}}}}
		faulttest.Must(t, wire.RefuseUnknown(body))
		place(body).ProtoReflect().SetUnknown(extra)
		data, err := proto.Marshal(body)
		faulttest.Must(t, err)
		faulttest.Must(t, wire.Decode(data, &wire.BlockBody{}))
		if err := wire.DecodeSigned(data, &wire.BlockBody{}); !errors.Is(err, wire.ErrNewer) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestMalformedBytesAreInvalid(t *testing.T) {
	for _, data := range []string{"\xff", "\x12\x05abc", "\x12\x01\xff", "\x00\x00"} {
		faulttest.Want(t, wire.Decode([]byte(data), &wire.Header{}), fault.Invalid, "malformed")
		faulttest.Want(t, wire.DecodeSigned([]byte(data), &wire.Header{}), fault.Invalid, "malformed")
	}
}

func TestOnlyLargeBodiesGetAStreamOfTheirOwn(t *testing.T) {
	if wire.Lane(wire.InlineBody) != transport.Data || wire.Lane(wire.InlineBody+1) != transport.Bulk {
		t.Error("the lanes do not part at InlineBody")
	}
}

func TestListsAreCheckedAndPutInOrder(t *testing.T) {
	want := acl.List{Readers: []acl.Entry{"*", "bob"}, Writers: []acl.Entry{"group:ops"}}
	for _, sent := range []*wire.AccessList{wire.ListOf(want), {Readers: []string{"bob", "*", "bob"}, Writers: []string{"group:ops"}}} {
		if got, err := sent.Parse(); err != nil || !got.Equal(want) {
			t.Errorf("%v became %v, %v", sent, got, err)
		}
	}
	if got, err := (*wire.AccessList)(nil).Parse(); err != nil || !got.Empty() {
		t.Errorf("a missing list became %v, %v", got, err)
	}
	_, err := (&wire.AccessList{Writers: []string{"Bob"}}).Parse()
	faulttest.Want(t, err, fault.Invalid, "Bob")
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\x08\x01\x1a\x07alice/a\x32\x02\x08\x05"))
	f.Add([]byte("\x0a\x04\x08\x01\x78\x01\x12\x02\x12\x00"))
	types := messageTypes()
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, kind := range types {
			message, known := kind.New().Interface(), kind.New().Interface()
			err := wire.DecodeSigned(data, message)
			var want error
			if (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(data, known) != nil {
				want = wire.ErrMalformed
			} else if !proto.Equal(message, known) {
				want = wire.ErrNewer
			}
			if !errors.Is(err, want) {
				t.Fatalf("%s: got %v, want %v", kind.Descriptor().Name(), err, want)
			}
		}
	})
}

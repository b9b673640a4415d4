package wire

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// DecodeOwned is [Decode] for data that nobody will modify. It does not copy a record's large body.
func DecodeOwned(data []byte, into proto.Message) error {
	if len(data) <= InlineBody {
		return Decode(data, into)
	}
	proto.Reset(into)
	if mergeOwned(data, into.ProtoReflect()) != nil {
		return ErrMalformed
	}
	return nil
}

// mergeOwned follows the field that takes up most of data, and leaves all else to the library.
func mergeOwned(data []byte, into protoreflect.Message) error {
	merge := func(fields []byte) error {
		return proto.UnmarshalOptions{Merge: true}.Unmarshal(fields, into.Interface())
	}
	before, number, value, after := cutLargest(data)
	field := into.Descriptor().Fields().ByNumber(number)
	if field == nil || !leadsToBody(field) {
		return merge(data)
	}
	if err := merge(before); err != nil {
		return err
	}
	if field.Message() == nil {
		into.Set(field, protoreflect.ValueOfBytes(slices.Clip(value)))
	} else if err := mergeOwned(value, into.Mutable(field).Message()); err != nil {
		return err
	}
	return merge(after)
}

func leadsToBody(field protoreflect.FieldDescriptor) bool {
	record := (*Record)(nil).ProtoReflect().Descriptor()
	return field == record.Fields().ByName("body") || field.Message() == record && !field.IsList()
}

// cutLargest finds the delimited field that has more than half of data. Without one, number is zero.
func cutLargest(data []byte) (before []byte, number protowire.Number, value, after []byte) {
	for at := 0; at < len(data)/2; {
		number, form, size := protowire.ConsumeField(data[at:])
		if size < 0 {
			break
		}
		if size > len(data)/2 && form == protowire.BytesType {
			_, _, tagSize := protowire.ConsumeTag(data[at:])
			value, _ = protowire.ConsumeBytes(data[at+tagSize:])
			return data[:at], number, value, data[at+size:]
		}
		at += size
	}
	return nil, 0, nil, nil
}

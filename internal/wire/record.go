package wire

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// kindField is the number of Header.kind.
const kindField = 3

// ClaimedKind returns the kind that decoding the record's header would give, for a fraction of
// the cost. It checks nothing, so for a header that does not decode it may return anything.
func (r *Record) ClaimedKind() (kind Kind) {
	for rest := r.GetHeader(); len(rest) > 0; {
		number, form, size := protowire.ConsumeField(rest)
		if size < 0 {
			break
		}
		if number == kindField && form == protowire.VarintType {
			_, _, tagSize := protowire.ConsumeTag(rest)
			value, _ := protowire.ConsumeVarint(rest[tagSize:])
			kind = Kind(value) //nolint:gosec // a decoder cuts it short too
		}
		rest = rest[size:]
	}
	return kind
}

// isPlain recognises the usual record and header, which have no unknown field, without reflection.
func isPlain(message proto.Message) bool {
	switch m := message.(type) {
	case *Record:
		return m != nil && len(m.unknownFields) == 0 && m.Endorsement == nil && (m.Batch == nil || len(m.Batch.unknownFields) == 0)
	case *Header:
		return m.GetStamp() != nil && len(m.unknownFields)+len(m.Stamp.unknownFields)+len(m.Completions) == 0 && m.Content == nil && m.Part == nil
	}
	return false
}

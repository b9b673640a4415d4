// Package wire defines every message that is signed, stored or sent in a call.
//
// The .proto files are the reference. Field and method numbers are never reused.
// Calls ignore fields that they do not know; signed messages do not, because a
// reader must not accept what it cannot check.
package wire

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"example.com/orthant/internal/fault"
	"example.com/orthant/transport"
)

// The calls that a peer answers.
const (
	MethodKey        transport.Method = 1  // KeyRequest, KeyReply
	MethodInventory  transport.Method = 2  // InventoryRequest, InventoryReply
	MethodSync       transport.Method = 3  // SyncRequest, News
	MethodSubmit     transport.Method = 4  // SubmitRequest, Empty
	MethodDeliberate transport.Method = 5  // Deliberation, Empty
	MethodAudit      transport.Method = 6  // AuditRequest, AuditReply
	MethodFetch      transport.Method = 7  // FetchRequest, FetchReply
	MethodCompare    transport.Method = 8  // CompareRequest, CompareReply
	MethodOffer      transport.Method = 9  // Offer, OfferReply
	MethodFlood      transport.Method = 10 // Flood, FloodReply
	MethodBroadcast  transport.Method = 11 // Broadcast, Empty
	MethodList       transport.Method = 12 // ListRequest, ListReply
	MethodWatch      transport.Method = 13 // WatchRequest, WatchReply
	MethodBulletin   transport.Method = 14 // Bulletin, Bulletin
	MethodComplain   transport.Method = 15 // Complaint, Empty
	MethodScores     transport.Method = 16 // ScoresRequest, ScoresReply
	MethodCheckpoint transport.Method = 17 // CheckpointRequest, CheckpointReply
	MethodSegment    transport.Method = 18 // SegmentRequest, SegmentReply
	MethodDossiers   transport.Method = 19 // DossiersRequest, DossiersReply
	MethodAttend     transport.Method = 20 // Empty, Empty
)

// The routes by which the CA follows the cluster.
const (
	RouteSync     = "/v1/sync"     // SyncRequest, News
	RouteReport   = "/v1/report"   // News, Receipt
	RouteBulletin = "/v1/bulletin" // Bulletin, Bulletin
)

// LogRoutes returns those by which the CA shows its audit log, by the method that a peer has for it.
func LogRoutes() map[transport.Method]string {
	return map[transport.Method]string{MethodAudit: "/v1/audit", MethodCheckpoint: "/v1/checkpoint", MethodSegment: "/v1/segment"}
}

// LogPage is how much of a log one reply holds: half of what it may, which leaves room for the
// longest event or dossier.
const LogPage = transport.MaxPipelined / 2

// PastAnyLog is where a search starts that only asks whether the keeper answers.
const PastAnyLog = math.MaxUint64

// CallID spells the id of a call as the audit log has it. Zero stands for none.
func CallID(id uint64) string {
	if id == 0 {
		return ""
	}
	var raw [8]byte
	binary.BigEndian.PutUint64(raw[:], id)
	return hex.EncodeToString(raw[:])
}

// BulletinHold is how long the CA holds an answer back while it has no newer bulletin.
const BulletinHold = 20 * time.Second

// ScoresPerPage is how many a page has unless it is the last. With the longest evidence they
// take half of a reply.
const ScoresPerPage = 200

// InlineBody is the largest body that travels among pipelined calls. A larger
// one gets a stream of its own, so that it holds up nothing behind it.
const InlineBody = 64 << 10

var (
	// ErrMalformed marks bytes that no honest party of any release sends.
	ErrMalformed = fault.Invalid.Errorf("malformed message")
	// ErrNewer marks a signed message that only a newer release can check.
	ErrNewer = fault.Other.Errorf("written by a newer release").WithHint("upgrade orthant")
)

// Lane returns the lane for a request that carries or asks for a body of size bytes.
func Lane(size int64) transport.Lane {
	if size > InlineBody {
		return transport.Bulk
	}
	return transport.Data
}

// Patience returns how long to wait for one peer to send a body of size bytes,
// before asking another too: a round trip in a region, and 8 MiB a second.
func Patience(size int64) time.Duration {
	return 50*time.Millisecond + time.Duration(size)*time.Second/(8<<20)
}

// SlowTransfer returns how long size bytes take on the slowest link that is
// worth waiting for: 64 KiB a second.
func SlowTransfer(size int64) time.Duration { return time.Duration(size) * time.Second / (64 << 10) }

// Decode parses the body of a call.
func Decode(data []byte, into proto.Message) error {
	if proto.Unmarshal(data, into) != nil {
		return ErrMalformed
	}
	return nil
}

// DecodeSigned parses a message that a signature covers.
func DecodeSigned(data []byte, into proto.Message) error {
	if err := Decode(data, into); err != nil {
		return err
	}
	return RefuseUnknown(into)
}

// RefuseUnknown fails with ErrNewer if message has a field, at any depth, that
// this release does not know.
func RefuseUnknown(message proto.Message) error {
	if !isPlain(message) && hasUnknown(message.ProtoReflect()) {
		return ErrNewer
	}
	return nil
}

// hasUnknown visits only the fields that hold messages, which is several times faster than Range.
func hasUnknown(message protoreflect.Message) bool {
	found, fields := len(message.GetUnknown()) > 0, message.Descriptor().Fields()
	for i := 0; i < fields.Len() && !found; i++ {
		switch field := fields.Get(i); {
		case field.Kind() != protoreflect.MessageKind || !message.Has(field):
		case field.IsList():
			for list, j := message.Get(field).List(), 0; j < list.Len() && !found; j++ {
				found = hasUnknown(list.Get(j).Message())
			}
		default:
			found = hasUnknown(message.Get(field).Message())
		}
	}
	return found
}

// Pointer is one to a generated message of type M.
type Pointer[M any] interface {
	*M
	proto.Message
}

// Micros returns a time as messages have it, where zero stands for none.
func Micros(at time.Time) int64 {
	if at.IsZero() {
		return 0
	}
	return at.UnixMicro()
}

// TimeOf undoes [Micros].
func TimeOf(micros int64) time.Time {
	if micros == 0 {
		return time.Time{}
	}
	return time.UnixMicro(micros)
}

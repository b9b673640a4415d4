package client

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// slowLog is a log of so many events, none of which match, at one a second.
type slowLog uint64

func (end slowLog) Call(_ context.Context, _ pki.Name, _ transport.Lane, _ transport.Method, request, reply proto.Message) error {
	time.Sleep(time.Second)
	proto.Merge(reply, &wire.AuditReply{Next: request.(*wire.AuditRequest).GetFrom() + 1, End: uint64(end)})
	return nil
}

func (slowLog) Judge(_ pki.Name, result error) error { return result }

func TestALogWithNoEndIsCutShortUnlessTheCallerSetsTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		endless := &peerLog{view: slowLog(1 << 62), peer: "p4"}
		endless.fill(t.Context())
		faulttest.Want(t, endless.err, fault.Unavailable, "p4: no end")

		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		long := &peerLog{view: slowLog(1000), peer: "p4"}
		if long.fill(ctx); long.err != nil || long.next != 1000 {
			t.Errorf("read to event %d: %v", long.next, long.err)
		}
	})
}

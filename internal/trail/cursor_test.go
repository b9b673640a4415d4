package trail

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/transport"
)

// slowLog is a log of so many events, none of which match, at one a second.
type slowLog uint64

func (end slowLog) call(_ context.Context, _ cluster.Log, _ transport.Method, request, reply proto.Message) error {
	time.Sleep(time.Second)
	proto.Merge(reply, &wire.AuditReply{Next: request.(*wire.AuditRequest).GetFrom() + 1, End: uint64(end)})
	return nil
}

func TestALogWithNoEndIsCutShortUnlessTheCallerSetsTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		endless := &cursor{call: slowLog(1 << 62).call, Source: Source{Log: cluster.Log{Name: "p4"}}}
		endless.fill(t.Context())
		faulttest.Want(t, endless.Err, fault.Unavailable, "p4: no end")

		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		long := &cursor{call: slowLog(1000).call}
		if long.fill(ctx); long.Err != nil || long.next != 1000 {
			t.Errorf("read to event %d: %v", long.next, long.Err)
		}
	})
}

package quorum_test

import (
	"testing"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
)

func TestALiarCannotHaveASealedKeyWrittenInTheClear(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice := net.Client("alice")
	net.Corrupt("p4", func(request *wire.KeyRequest, _ []*record.Record) *wire.KeyReply {
		reply := testnet.Shows(request, nil)
		reply.Sealed = request.GetKey() == "alice/clear"
		return reply
	})
	if info, err := alice.Put(t.Context(), "alice/clear", nil, nil); err != nil || info.Sealed {
		t.Errorf("on the liar's word alone: %+v, %v", info, err)
	}

	// Of the second writer's quorum, only p2 has seen the seal.
	net.Cut("first", "p3")
	net.Cut("second", "p1")
	_, err := net.Connect("alice", "first").Put(t.Context(), "alice/sealed", nil, &client.PutOptions{Seal: true})
	faulttest.Must(t, err)
	if info, err := net.Connect("alice", "second").Put(t.Context(), "alice/sealed", nil, nil); err != nil || !info.Sealed {
		t.Errorf("the seal was lost: %+v, %v", info, err)
	}
}

package caserver

import (
	"context"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// mirrorDir holds the first ledger that the CA heard of. Newcomers take theirs
// from here, so nobody can lure them into a second one.
const mirrorDir = "cluster"

// sync tells any enrolled identity of the ledger and of the peers' addresses.
func (s *server) sync(_ context.Context, _ pki.Identity, body []byte) ([]byte, error) {
	var question wire.SyncRequest
	if err := wire.Decode(body, &question); err != nil {
		return nil, err
	}
	news, err := s.mirror.Answer(&question)
	if err != nil {
		return nil, err
	}
	return proto.Marshal(news)
}

// report takes news from a peer, and answers with identities for the ledger.
func (s *server) report(ctx context.Context, caller pki.Identity, body []byte) ([]byte, error) {
	if caller.Role != pki.Peer {
		return nil, fault.Denied.Errorf("only peers report to the ca")
	}
	var news wire.News
	if err := wire.Decode(body, &news); err != nil {
		return nil, err
	}
	if err := s.mirror.Learn(ctx, &news); err != nil {
		return nil, err
	}
	names, err := s.authority.Names()
	if err != nil {
		return nil, err
	}
	state := s.mirror.State()
	receipt := &wire.Receipt{Head: state.Head().Wire()}
	for _, name := range names {
		if state.Knows(name) || len(receipt.GetIntroductions()) == cluster.MaxIntroductions {
			continue
		}
		enrolment, err := s.authority.Lookup(name)
		if err != nil {
			// One damaged file must not keep the others out of the ledger.
			s.log.Error("cannot introduce an identity", "name", name, "error", err)
			continue
		}
		receipt.Introductions = append(receipt.Introductions, &wire.Introduction{
			Name:                   string(name),
			Certificates:           enrolment.Chain,
			EncryptionKey:          enrolment.EncryptionKey,
			EncryptionKeySignature: enrolment.EncryptionKeySignature,
		})
	}
	return proto.Marshal(receipt)
}

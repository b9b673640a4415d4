package caserver

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// mirrorDir holds the first ledger that the CA heard of. Newcomers take theirs
// from here, so nobody can lure them into a second one.
const mirrorDir = "cluster"

// sync tells any enrolled identity of the ledger and of the peers' addresses.
func (s *server) sync(_ context.Context, _ caller, body []byte) ([]byte, error) {
	var question wire.SyncRequest
	if err := wire.Decode(body, &question); err != nil {
		return nil, err
	}
	news, err := s.mirror.Answer(&question)
	if err != nil {
		return nil, err
	}
	news.Edition, news.TimeMicros = uint64(s.authority.Trust().Bulletin().Edition), time.Now().UnixMicro()
	return proto.Marshal(news)
}

// report takes news from a peer, and answers with identities for the ledger.
func (s *server) report(ctx context.Context, caller caller, body []byte) ([]byte, error) {
	if caller.Role != pki.Peer {
		return nil, fault.Denied.Errorf("only peers report to the ca")
	}
	var news wire.News
	if err := wire.Decode(body, &news); err != nil {
		return nil, err
	}
	if err := s.mirror.LearnFrom(ctx, cluster.Source{Trust: s.authority.Trust(), Name: caller.Name}, &news); err != nil {
		return nil, err
	}
	names, err := s.authority.Names()
	if err != nil {
		return nil, err
	}
	state := s.mirror.State()
	s.recall(ctx, state)
	receipt := &wire.Receipt{Head: state.Head().Wire()}
	for _, name := range names {
		if len(receipt.GetIntroductions()) == cluster.MaxIntroductions {
			break
		}
		if introduction, err := s.introduction(state, name); err != nil {
			// One damaged file must not keep the others out of the ledger.
			s.log.Error("cannot introduce an identity", "name", name, "error", err)
		} else if introduction != nil {
			receipt.Introductions = append(receipt.Introductions, introduction)
		}
	}
	return proto.Marshal(receipt)
}

// recall tells a CA that was restored from a backup whom it has enrolled since.
func (s *server) recall(ctx context.Context, state *ledger.State) {
	trust, looked := s.authority.Trust(), 0
	for identity := range state.Identities() {
		if _, recorded := s.recorded.Load(identity.Key); recorded || trust.Revokes(identity.Key.ID()) {
			continue
		}
		if looked++; looked > cluster.MaxIntroductions {
			return // the next report goes on
		}
		said := state.Introduction(identity.Name)
		has, err := s.authority.RecallEnrolment(ctx, authority.Enrolment{
			Identity: identity, Chain: said.GetCertificates(),
			EncryptionKey: said.GetEncryptionKey(), EncryptionKeySignature: said.GetEncryptionKeySignature(),
		})
		switch {
		case ctx.Err() != nil:
			return
		case err != nil:
			s.log.Error("cannot check an identity against the ledger", "name", identity.Name, "error", err)
		case has:
			s.recorded.Store(identity.Key, struct{}{})
		}
	}
}

// introduction returns nil unless the ledger lacks a name's key, and would take it.
func (s *server) introduction(state *ledger.State, name pki.Name) (*wire.Introduction, error) {
	present, known := state.Identity(name)
	if known && !s.authority.Trust().Revokes(present.Key.ID()) {
		return nil, nil
	}
	changed, err := s.authority.Changed(name)
	if last, passed := s.passed.Load(name); err != nil || passed && changed.Equal(last.(time.Time)) {
		return nil, err
	}
	enrolment, err := s.authority.Lookup(name)
	if err != nil {
		return nil, err
	}
	if enrolment.Revoked || enrolment.Superseded {
		s.passed.Store(name, changed)
		return nil, nil
	}
	return &wire.Introduction{
		Name:                   string(name),
		Certificates:           enrolment.Chain,
		EncryptionKey:          enrolment.EncryptionKey,
		EncryptionKeySignature: enrolment.EncryptionKeySignature,
	}, nil
}

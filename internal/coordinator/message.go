package coordinator

import (
	"slices"

	"go.etcd.io/raft/v3/raftpb"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// An honest sender puts one Raft message in a call.
const maxRaftMessages = 16

// message is a deliberation that has passed every check which needs no Raft state.
type message struct {
	council uint64
	raft    []*raftpb.Message
	vote    *vote // nil if there is none
}

// vote is a coordinator's checked signature over a head.
type vote struct {
	head   ledger.Head
	signed *wire.Vote
}

// raftID numbers the coordinators from one. Anyone else is zero.
func raftID(state *ledger.State, name pki.Name) uint64 {
	return uint64(slices.Index(state.Coordinators(), name) + 1) //nolint:gosec // Index is at least -1
}

func parseMessage(state *ledger.State, sender, receiver pki.Name, said *wire.Deliberation) (message, error) {
	from, to := raftID(state, sender), raftID(state, receiver)
	if from == 0 || to == 0 || from == to {
		return message{}, fault.Denied.Errorf("%s and %s are not on one council", sender, receiver)
	}
	if len(said.GetRaft()) > maxRaftMessages {
		return message{}, wire.ErrMalformed
	}
	heard := message{council: said.GetCouncil()}
	for _, encoded := range said.GetRaft() {
		parsed, err := parseRaft(encoded, from, to)
		if err != nil {
			return message{}, err
		}
		heard.raft = append(heard.raft, parsed)
	}
	if voted := said.GetVoted(); voted != nil {
		if len(voted.GetHash()) != len(ledger.Hash{}) {
			return message{}, wire.ErrMalformed
		}
		heard.vote = &vote{
			head:   ledger.Head{Index: voted.GetIndex(), Hash: ledger.Hash(voted.GetHash())},
			signed: &wire.Vote{Coordinator: string(sender), Signature: said.GetSignature()},
		}
		return heard, state.CheckVote(heard.vote.head, heard.vote.signed)
	}
	return heard, nil
}

// parseRaft accepts only what an honest member of a council sends. Raft trusts
// its input, and panics on much else. A refusal is charged to the sender, so limits
// do not belong here: a liar could push an honest member's log or term past them.
func parseRaft(encoded []byte, from, to uint64) (*raftpb.Message, error) {
	m := &raftpb.Message{}
	if err := wire.Decode(encoded, m); err != nil {
		return nil, err
	}
	usedTypes := []raftpb.MessageType{
		raftpb.MsgApp, raftpb.MsgAppResp, raftpb.MsgHeartbeat, raftpb.MsgHeartbeatResp,
		raftpb.MsgPreVote, raftpb.MsgPreVoteResp, raftpb.MsgVote, raftpb.MsgVoteResp,
	}
	if !slices.Contains(usedTypes, m.GetType()) || m.GetFrom() != from || m.GetTo() != to || m.GetTerm() == 0 ||
		m.GetSnapshot() != nil || len(m.GetContext()) > 0 || len(m.GetResponses()) > 0 ||
		m.GetLogTerm() > m.GetTerm() || m.GetType() != raftpb.MsgApp && len(m.GetEntries()) > 0 {
		return nil, wire.ErrMalformed
	}
	index, term := m.GetIndex(), m.GetLogTerm()
	// Raft reads term zero as "no such entry", so it would match past the log's end.
	if m.GetType() == raftpb.MsgApp && (index == 0) != (term == 0) {
		return nil, wire.ErrMalformed
	}
	for _, entry := range m.GetEntries() {
		if entry.GetType() != raftpb.EntryNormal || len(entry.GetData()) > ledger.MaxBlock ||
			entry.GetIndex() != index+1 || entry.GetTerm() < max(term, 1) || entry.GetTerm() > m.GetTerm() {
			return nil, wire.ErrMalformed
		}
		index, term = entry.GetIndex(), entry.GetTerm()
	}
	return m, nil
}

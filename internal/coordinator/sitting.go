package coordinator

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	tick = 100 * time.Millisecond
	// What waits for a slow coordinator. Raft and votes are resent, so the rest is dropped.
	outboxSize  = 64
	sendTimeout = 2 * time.Second
)

// sitting is this peer's service on one council.
type sitting struct {
	view     *cluster.View
	pending  *pool
	council  uint64
	group    *group
	ballot   ballot
	outboxes map[uint64]chan *wire.Deliberation // by Raft id
}

// serve sits on the council of state until the ledger names another. It takes and
// returns a message that came before its council was sitting.
func (c *Coordinator) serve(ctx context.Context, state *ledger.State, early *message) (_ *message, err error) {
	// The screening of messages is meant to leave Raft no cause. Should it miss one,
	// that must not let a coordinator bring down the others' peers.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("raft gave up: %v", cause)
		}
	}()
	var senders sync.WaitGroup
	defer senders.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	s, err := c.sit(state)
	if err != nil {
		return nil, err
	}
	for id, outbox := range s.outboxes {
		senders.Go(func() { c.deliver(ctx, state.Coordinators()[id-1], outbox) })
	}
	if early != nil && early.council == s.council {
		if err := s.hear(*early); err != nil {
			return nil, err
		}
	}
	return s.run(ctx, c.inbox, c.maySit)
}

func (c *Coordinator) sit(state *ledger.State) (*sitting, error) {
	name := strconv.FormatUint(state.Council(), 10)
	if _, err := disk.MakeDir(c.dir); err != nil {
		return nil, err
	}
	// The ledger on disk shows that earlier councils have ended.
	logs, _ := os.ReadDir(c.dir)
	for _, log := range logs {
		if council, err := strconv.ParseUint(log.Name(), 10, 64); err == nil && council < state.Council() {
			_ = os.Remove(filepath.Join(c.dir, log.Name())) // one that stays costs only space
		}
	}
	self := raftID(state, c.view.Name())
	group, err := openGroup(filepath.Join(c.dir, name), self, len(state.Coordinators()))
	if err != nil {
		return nil, err
	}
	s := &sitting{
		view: c.view, pending: c.pending, council: state.Council(), group: group,
		ballot: ballot{votes: map[string]vote{}}, outboxes: map[uint64]chan *wire.Deliberation{},
	}
	for _, other := range state.Coordinators() {
		if other != c.view.Name() {
			s.outboxes[raftID(state, other)] = make(chan *wire.Deliberation, outboxSize)
		}
	}
	if self == 1 {
		return s, group.node.Campaign() // spares a new council the wait for an election
	}
	return s, nil
}

func (c *Coordinator) deliver(ctx context.Context, to pki.Name, outbox <-chan *wire.Deliberation) {
	for {
		select {
		case said := <-outbox:
			send, cancel := context.WithTimeout(ctx, sendTimeout)
			_ = c.view.Call(send, to, transport.Control, wire.MethodDeliberate, said, &wire.Empty{}) // losses are resent
			cancel()
		case <-ctx.Done():
			return
		}
	}
}

func (s *sitting) run(ctx context.Context, inbox <-chan message, maySit func(*ledger.State) bool) (*message, error) {
	announced := s.view.State().Head().Index
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		state, outdated := s.view.Watch()
		if state.Head().Index > announced && s.group.leads() {
			s.view.Announce(announced)
		}
		if announced = state.Head().Index; state.Council() != s.council || !maySit(state) {
			return nil, nil
		}
		if err := s.advance(ctx, state); err != nil {
			return nil, err
		}
		select {
		case heard := <-inbox:
			if heard.council > s.council {
				return &heard, nil
			}
			if heard.council == s.council {
				if err := s.hear(heard); err != nil {
					return nil, err
				}
			}
		case <-ticker.C:
			s.group.node.Tick()
			s.sendVote()
		case <-s.pending.grown:
		case <-outdated:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (s *sitting) hear(heard message) error {
	if heard.vote != nil {
		s.ballot.record(*heard.vote)
	}
	for _, m := range heard.raft {
		if err := s.settle(); err != nil {
			return err
		}
		s.group.step(m)
	}
	return nil
}

// advance does all that can be done for the block after state.
func (s *sitting) advance(ctx context.Context, state *ledger.State) error {
	if err := s.settle(); err != nil {
		return err
	}
	if _, chosen := s.ballot.candidate(state); !chosen && s.group.idleLeader() {
		if err := s.propose(state); err != nil {
			return err
		}
	}
	candidate, chosen := s.ballot.candidate(state)
	if !chosen {
		return nil
	}
	if s.ownVote().head != candidate.head {
		signed, err := ledger.Vote(s.view.Self(), candidate.head)
		if err != nil {
			return err
		}
		s.ballot.record(vote{candidate.head, signed})
		s.sendVote()
	}
	if block := s.ballot.block(state, candidate); block != nil {
		return s.view.Append(ctx, block)
	}
	return nil
}

func (s *sitting) propose(state *ledger.State) error {
	body, err := state.Compose(s.pending.entries())
	if body == nil || err != nil {
		return err
	}
	if err := s.group.node.Propose(body); err != nil {
		return err
	}
	return s.settle()
}

func (s *sitting) settle() error {
	messages, committed, err := s.group.settle()
	if err != nil {
		return err
	}
	s.ballot.add(committed)
	return s.sendRaft(messages)
}

func (s *sitting) sendRaft(messages []*raftpb.Message) error {
	for _, m := range messages {
		encoded, err := proto.Marshal(m)
		if err != nil {
			return err
		}
		s.send(m.GetTo(), &wire.Deliberation{Raft: [][]byte{encoded}})
	}
	return nil
}

func (s *sitting) ownVote() vote { return s.ballot.votes[string(s.view.Name())] }

// sendVote tells the others of this peer's vote, unless that has made its block.
func (s *sitting) sendVote() {
	if own := s.ownVote(); own.head.Index > s.view.State().Head().Index {
		for id := range s.outboxes {
			s.send(id, &wire.Deliberation{Voted: own.head.Wire(), Signature: own.signed.GetSignature()})
		}
	}
}

func (s *sitting) send(to uint64, said *wire.Deliberation) {
	said.Council, said.LedgerIndex = s.council, s.view.State().Head().Index
	select {
	case s.outboxes[to] <- said:
	default:
	}
}

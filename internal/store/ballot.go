package store

import (
	"errors"

	"github.com/cockroachdb/pebble/v2"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// Standing is how far the decision on a value's successor has come at this replica.
type Standing struct {
	Value    *record.Record
	Promised record.Ballot
	Accepted *record.Record // a proposal, or nil
}

// Admits reports whether the replica goes along with a ballot for a stamp.
func (s Standing) Admits(stamp record.Stamp, ballot record.Ballot) bool {
	return s.Value.Base().Next() == stamp && ballot.Compare(s.Promised) >= 0
}

// Promise rules out lower ballots for a stamp, if the key's standing admits this one.
// It returns the standing from before. Still is as for [Store.Put].
func (s *Store) Promise(still func() error, key acl.Key, stamp record.Stamp, ballot record.Ballot, bodyLimit int64) (Standing, error) {
	return s.vote(still, key, stamp, ballot, bodyLimit, nil)
}

// Accept is Promise, and also keeps the proposal.
func (s *Store) Accept(still func() error, proposal *record.Record) (Standing, error) {
	return s.vote(still, proposal.Key, proposal.Stamp, proposal.Ballot(), 0, proposal)
}

func (s *Store) vote(still func() error, key acl.Key, stamp record.Stamp, ballot record.Ballot, bodyLimit int64, proposal *record.Record) (Standing, error) {
	at := slotOf(key, wire.Register_REGISTER_PROPOSAL)
	s.locks[at.partition].Lock()
	defer s.locks[at.partition].Unlock()
	if err := still(); err != nil {
		return Standing{}, err
	}
	standing, err := s.standing(at, bodyLimit)
	switch {
	case err != nil || !standing.Admits(stamp, ballot):
		return standing, err
	case proposal != nil:
		return standing, s.commit(map[slot]*record.Record{at: proposal})
	case ballot == standing.Promised:
		return standing, nil
	}
	if err := s.hasFree(s.config.Reserve / 16); err != nil {
		return Standing{}, err
	}
	promise, err := proto.Marshal(&wire.Promise{Stamp: stamp.Wire(), Ballot: ballot.Wire()})
	if err == nil {
		promise, err = s.config.Cipher.Encrypt(promise, at.name(promiseTag))
	}
	if err != nil {
		return Standing{}, err
	}
	return standing, s.db.Set(at.name(promiseTag), promise, pebble.Sync)
}

// standing passes over what was promised or accepted for an earlier stamp.
func (s *Store) standing(at slot, bodyLimit int64) (Standing, error) {
	value, errValue := s.read(slot{at.partition, wire.Register_REGISTER_VALUE, at.key}, bodyLimit)
	accepted, errAccepted := s.read(at, bodyLimit)
	encoded, errPromise := s.get(at.name(promiseTag), at.name(promiseTag))
	var promise wire.Promise
	if err := errors.Join(errValue, errAccepted, errPromise, wire.Decode(encoded, &promise)); err != nil {
		return Standing{}, err
	}
	standing, due := Standing{Value: value}, value.Base().Next()
	if record.StampOf(promise.GetStamp()) == due {
		standing.Promised = record.BallotOf(promise.GetBallot())
	}
	if accepted.Base() == due {
		if standing.Accepted = accepted; accepted.Ballot().Compare(standing.Promised) > 0 {
			standing.Promised = accepted.Ballot()
		}
	}
	return standing, nil
}

// isDue reports whether a proposal is for the successor of the value held. One from
// further ahead would shut out all that come before it.
func (s *Store) isDue(proposal *record.Record) (bool, error) {
	value, err := s.read(slotOf(proposal.Key, wire.Register_REGISTER_VALUE), 0)
	return value.Base().Next() == proposal.Stamp, err
}

// Forget deletes a partition's proposals whose values have moved on, with their
// promises, unless still fails.
func (s *Store) Forget(still func() error, partition overlay.Partition) (failure error) {
	err := s.Scan(partition, wire.Register_REGISTER_PROPOSAL, "", func(proposal *record.Record) bool {
		failure = s.forget(still, slot{partition, wire.Register_REGISTER_PROPOSAL, proposal.Key})
		return failure == nil
	})
	return errors.Join(err, failure)
}

func (s *Store) forget(still func() error, at slot) error {
	s.locks[at.partition].Lock()
	defer s.locks[at.partition].Unlock()
	standing, err := s.standing(at, 0)
	if err = errors.Join(err, still()); err != nil || standing.Promised != (record.Ballot{}) {
		return err
	}
	proposal, err := s.read(at, 0)
	if err != nil || proposal == nil {
		return err
	}
	s.account(s.deltaOf(proposal, nil))
	return errors.Join(s.db.Delete(at.name(promiseTag), pebble.NoSync), s.db.Delete(at.name(proposalRecord), pebble.NoSync))
}

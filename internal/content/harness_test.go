package content

import (
	"context"
	"io"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const key acl.Key = "alice/file"

// shelf keeps parts in memory. The tests of package client use real peers.
type shelf struct {
	t          testing.TB
	alice, bob *pki.Credential

	mu      sync.Mutex
	chunks  map[acl.Key][]byte
	pulses  []*record.Record
	fetched int
	down    bool
}

func newShelf(t testing.TB) *shelf {
	ca := pkitest.New(t)
	return &shelf{t: t, alice: ca.Issue("alice", pki.Client), bob: ca.Issue("bob", pki.Client), chunks: map[acl.Key][]byte{}}
}

var errDown = fault.Unavailable.Errorf("the shelf is down")

func (s *shelf) setDown(down bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.down = down
}

func (s *shelf) store(_ context.Context, part *record.Record) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.down:
		return errDown
	case part.Kind == wire.Kind_KIND_PULSE:
		s.pulses = append(s.pulses, part)
	case len(s.pulses) == 0:
		return fault.Other.Errorf("a chunk came before the first pulse")
	default:
		s.chunks[part.Key] = part.Wire().GetBody()
	}
	return nil
}

func (s *shelf) fetch(_ context.Context, chunk Chunk) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fetched++; s.down {
		return nil, errDown
	}
	return s.chunks[chunk.Name], nil
}

func (s *shelf) upload(source io.Reader, sealed bool) (*Value, error) {
	return Upload{Writer: s.alice, Key: key, Sealed: sealed, Store: s.store, Patience: time.Minute}.Run(s.t.Context(), source)
}

func recipients(identities ...*pki.Credential) (all []Recipient) {
	for _, identity := range identities {
		all = append(all, Recipient{identity.Identity().Name, identity.Keys().EncryptionKey()})
	}
	return all
}

func (s *shelf) sign(draft record.Draft) *record.Record {
	r, err := record.Sign(s.alice, draft, 1, time.Now())
	faulttest.Must(s.t, err)
	return r
}

func (s *shelf) parse(draft record.Draft) *Manifest {
	manifest, err := Parse(s.sign(draft))
	faulttest.Must(s.t, err)
	return manifest
}

// put returns the draft of source, which is sealed if it has readers.
func (s *shelf) put(source io.Reader, readers ...*pki.Credential) record.Draft {
	value, err := s.upload(source, len(readers) > 0)
	faulttest.Must(s.t, err)
	defer value.Close()
	draft, err := value.Draft(recipients(readers...))
	faulttest.Must(s.t, err)
	return draft
}

func (s *shelf) open(draft record.Draft, as *pki.Credential) *Reader {
	reader, err := s.parse(draft).Open(s.t.Context(), s.fetch, as.Keys())
	faulttest.Must(s.t, err)
	s.t.Cleanup(func() { faulttest.Must(s.t, reader.Close()) })
	return reader
}

func readAll(r *Reader) ([]byte, error) { return io.ReadAll(io.NewSectionReader(r, 0, r.Size())) }

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it cannot fail
	return data
}

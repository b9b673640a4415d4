package content

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestAFormerReadersKeyOpensNoLaterVersion(t *testing.T) {
	s := newShelf(t)
	kept, err := s.parse(s.put(strings.NewReader("first"), s.alice, s.bob)).unwrap(s.bob.Keys())
	faulttest.Must(t, err)
	later := s.parse(s.put(strings.NewReader("second"), s.alice))
	_, err = later.Open(t.Context(), s.fetch, s.bob.Keys())
	faulttest.Want(t, err, fault.Denied, "is sealed, and not for")
	_, err = kept.decrypt(0, s.chunks[later.chunk(0).Name])
	faulttest.Want(t, err, fault.Unverified, "not sealed with")
}

// Or one who may write a key could have its owner unseal another's value there.
func TestASealedValueServesOnlyItsOwnNameAndOrder(t *testing.T) {
	s := newShelf(t)
	draft := s.put(bytes.NewReader(noise(2*smallChunk)), s.alice)
	swapped := s.parse(draft)
	hashes := swapped.listed.GetChunkHashes()
	swapped.listed.ChunkHashes = slices.Concat(hashes[32:], hashes[:32])
	_, err := readAll(s.open(draftOf(t, draft.Content, swapped.listed), s.alice))
	faulttest.Want(t, err, fault.Unverified, "not sealed with")

	draft.Key = "alice/public"
	_, _, err = s.parse(draft).Rewrap(s.alice.Keys(), recipients(s.alice, s.bob))
	faulttest.Want(t, err, fault.Unverified, "not wrapped for that name")
}

func TestRecipients(t *testing.T) {
	s := newShelf(t)
	value, err := Inline(key, []byte("secret"), true)
	faulttest.Must(t, err)
	draft, err := value.Draft(append(recipients(s.bob), Recipient{"spoiler", bytes.Repeat([]byte{0xff}, 1216)}))
	faulttest.Must(t, err)
	if got, err := readAll(s.open(draft, s.bob)); err != nil || string(got) != "secret" {
		t.Errorf("beside a key that is no key, bob read %q, %v", got, err)
	}
	_, err = value.Draft(slices.Repeat(recipients(s.bob), MaxRecipients+1))
	faulttest.Want(t, err, fault.Invalid, "up to 4096")
}

package checkpoint

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/note"

	"example.com/orthant/pki"
)

const (
	cosignPurpose pki.Purpose = "audit cosignature"

	stampSize = 8
)

// Cosigned is a witness's word that a checkpoint was shown to it, at a time.
type Cosigned struct {
	Checkpoint
	Witness pki.Name
	Seen    time.Time // by the witness's clock
}

// stamped is a witness's key. Each signature starts with a time, and covers it.
type stamped struct {
	key
	at time.Time // to sign with, or that was verified
}

func (p Party) witnessKey() *stamped {
	return &stamped{key: key{party: p, use: "witness", purpose: cosignPurpose}}
}

func (s *stamped) Sign(text []byte) ([]byte, error) {
	stamp := binary.BigEndian.AppendUint64(nil, uint64(s.at.UnixMicro()))
	signature, err := s.key.Sign(slices.Concat(stamp, text))
	return append(stamp, signature...), err
}

func (s *stamped) Verify(text, signature []byte) bool {
	if len(signature) < stampSize {
		return false
	}
	s.at = time.UnixMicro(int64(binary.BigEndian.Uint64(signature))).UTC() //nolint:gosec // as it was signed
	return s.key.Verify(slices.Concat(signature[:stampSize], text), signature[stampSize:])
}

// Cosign returns a checkpoint of p's log with p's signature, the witness's, and no other.
func (p Party) Cosign(signed []byte, witness Signer, now time.Time) ([]byte, error) {
	_, opened, err := p.open(signed)
	if err != nil {
		return nil, err
	}
	k := PartyOf(witness).witnessKey()
	k.signer, k.at = witness, now
	cosigned, err := note.Sign(&note.Note{Text: opened.Text, Sigs: opened.Sigs}, k)
	// Or a keeper could pad a checkpoint until it opens no more once it is co-signed.
	if len(cosigned) > MaxSize {
		return nil, errors.New("its checkpoint leaves no room for a co-signature")
	}
	return cosigned, err
}

// OpenCosigned checks both signatures on a checkpoint of p's log.
func (p Party) OpenCosigned(signed []byte, witness Party) (Cosigned, error) {
	c, err := p.Open(signed)
	if err != nil {
		return Cosigned{}, err
	}
	k := witness.witnessKey()
	if _, err := note.Open(signed, note.VerifierList(k)); err != nil || witness.Role != pki.Peer || witness.Key == p.Key {
		return Cosigned{}, fmt.Errorf("%s has not witnessed its checkpoint", witness.Name)
	}
	return Cosigned{c, witness.Name, k.at}, nil
}

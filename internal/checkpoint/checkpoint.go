// Package checkpoint signs and checks what is said about an audit log: its keeper's word on
// how far it goes, and a witness's word on having seen that.
//
// Both are signed notes, as in golang.org/x/mod/sumdb/note. docs/proofs.md has their text.
package checkpoint

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/internal/logdir"
	"example.com/orthant/pki"
)

const (
	purpose pki.Purpose = "audit checkpoint"

	// MaxSize is twice that of a checkpoint with two signatures and the longest names.
	MaxSize = 1536
)

// Signer holds a private key. A [*pki.Credential] is one.
type Signer interface {
	Identity() pki.Identity
	Trust() *pki.Trust
	Sign(purpose pki.Purpose, message []byte) ([]byte, error)
}

// Checkpoint commits to the first Size events of a log.
type Checkpoint struct {
	Size uint64
	Root tlog.Hash
	Time time.Time // of the last of those events
}

// Party is one who keeps a log or witnesses one.
type Party struct {
	pki.Identity
	Trust *pki.Trust
}

// PartyOf returns a signer's public side.
func PartyOf(signer Signer) Party { return Party{signer.Identity(), signer.Trust()} }

// key is a party's key as a [note.Verifier], and with a signer as a [note.Signer].
type key struct {
	party   Party
	use     string
	purpose pki.Purpose
	signer  Signer
}

func (p Party) logKey() key { return key{party: p, use: "audit", purpose: purpose} }

// Name of a log's key is also the log's origin.
func (k key) Name() string {
	return fmt.Sprintf("orthant/%s/1/%s/%s", k.use, k.party.Trust.ID(), k.party.Name)
}

// KeyHash has the signature type 0xff, as the signature is not plain Ed25519
// over the note: it covers a purpose and the cluster's id too.
func (k key) KeyHash() uint32 {
	sum := sha256.Sum256(slices.Concat([]byte(k.Name()), []byte("\n\xff"+k.purpose), k.party.Key[:]))
	return binary.BigEndian.Uint32(sum[:])
}

func (k key) Sign(text []byte) ([]byte, error) { return k.signer.Sign(k.purpose, text) }

func (k key) Verify(text, signature []byte) bool {
	return k.party.Trust.CheckSignature(k.party.Key, k.purpose, text, signature) == nil
}

// Sign returns c as the signer's word on its own log.
func Sign(signer Signer, c Checkpoint) ([]byte, error) {
	k := PartyOf(signer).logKey()
	k.signer = signer
	text := fmt.Sprintf("%s\n%d\n%s\ntime %s\n", k.Name(), c.Size, c.Root, c.Time.UTC().Format(logdir.TimeLayout))
	return note.Sign(&note.Note{Text: text}, k)
}

// Open checks a checkpoint of p's log. It ignores others' signatures, and lines after those
// that it knows.
func (p Party) Open(signed []byte) (Checkpoint, error) {
	c, _, err := p.open(signed)
	return c, err
}

func (p Party) open(signed []byte) (Checkpoint, *note.Note, error) {
	if len(signed) > MaxSize {
		return Checkpoint{}, nil, errors.New("its checkpoint is past the size limit")
	}
	opened, err := note.Open(signed, note.VerifierList(p.logKey()))
	if _, ok := errors.AsType[*note.UnverifiedNoteError](err); ok {
		return Checkpoint{}, nil, fmt.Errorf("its checkpoint was not signed by this cluster's %s with its present key", p.Name)
	}
	if err != nil {
		return Checkpoint{}, nil, fmt.Errorf("its checkpoint is damaged: %w", err)
	}
	lines := strings.Split(opened.Text, "\n")
	if len(lines) < 5 || lines[0] != p.logKey().Name() {
		return Checkpoint{}, nil, errors.New("its checkpoint is of another log")
	}
	// tlog counts two hashes for each event, in an int64.
	size, errSize := strconv.ParseUint(lines[1], 10, 56)
	root, errRoot := tlog.ParseHash(lines[2])
	at, errTime := time.Parse("time "+logdir.TimeLayout, lines[3])
	if errSize != nil || errRoot != nil || errTime != nil {
		return Checkpoint{}, nil, errors.New("its checkpoint is malformed")
	}
	return Checkpoint{Size: size, Root: root, Time: at}, opened, nil
}

// Continues reports whether proof shows that c covers all the events that old does.
func (c Checkpoint) Continues(old Checkpoint, proof tlog.TreeProof) bool {
	//nolint:gosec // Open bounds both sizes
	return old.Size == 0 || !c.Time.Before(old.Time) && tlog.CheckTree(proof, int64(c.Size), c.Root, int64(old.Size), old.Root) == nil
}

package audit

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

	"example.com/orthant/pki"
)

const checkpointPurpose pki.Purpose = "audit checkpoint"

// Signer is the node whose log it is. A [*pki.Credential] is one.
type Signer interface {
	Identity() pki.Identity
	Trust() *pki.Trust
	Sign(purpose pki.Purpose, message []byte) ([]byte, error)
}

// checkpoint commits to the first size events of a log.
type checkpoint struct {
	size uint64
	root tlog.Hash
	time time.Time // of the last of those events
}

// notary signs and checks one node's checkpoints, as a [note.Signer] and a
// [note.Verifier].
type notary struct{ signer Signer }

// Name is both the log's origin and the name of its key.
func (n notary) Name() string {
	return fmt.Sprintf("orthant/audit/1/%s/%s", n.signer.Trust().ID(), n.signer.Identity().Name)
}

// KeyHash has the signature type 0xff, as the signature is not plain Ed25519
// over the note: it covers a purpose and the cluster's id too.
func (n notary) KeyHash() uint32 {
	key := n.signer.Identity().Key
	sum := sha256.Sum256(slices.Concat([]byte(n.Name()), []byte("\n\xff"+checkpointPurpose), key[:]))
	return binary.BigEndian.Uint32(sum[:])
}

func (n notary) Sign(text []byte) ([]byte, error) {
	return n.signer.Sign(checkpointPurpose, text)
}

func (n notary) Verify(text, signature []byte) bool {
	return n.signer.Trust().CheckSignature(n.signer.Identity().Key, checkpointPurpose, text, signature) == nil
}

func (n notary) seal(c checkpoint) ([]byte, error) {
	text := fmt.Sprintf("%s\n%d\n%s\ntime %s\n", n.Name(), c.size, c.root, c.time.UTC().Format(timeLayout))
	return note.Sign(&note.Note{Text: text}, n)
}

// open ignores others' signatures, and lines after those that it knows.
func (n notary) open(signed []byte) (checkpoint, error) {
	opened, err := note.Open(signed, note.VerifierList(n))
	if _, ok := errors.AsType[*note.UnverifiedNoteError](err); ok {
		return checkpoint{}, fmt.Errorf("its checkpoint was not signed by this cluster's %s with its present key", n.signer.Identity().Name)
	}
	if err != nil {
		return checkpoint{}, fmt.Errorf("its checkpoint is damaged: %w", err)
	}
	lines := strings.Split(opened.Text, "\n")
	if len(lines) < 5 || lines[0] != n.Name() {
		return checkpoint{}, errors.New("its checkpoint is of another log")
	}
	size, errSize := strconv.ParseUint(lines[1], 10, 63)
	root, errRoot := tlog.ParseHash(lines[2])
	at, errTime := time.Parse("time "+timeLayout, lines[3])
	if errSize != nil || errRoot != nil || errTime != nil {
		return checkpoint{}, errors.New("its checkpoint is malformed")
	}
	return checkpoint{size: size, root: root, time: at}, nil
}

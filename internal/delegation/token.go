package delegation

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"example.com/orthant/internal/fault"
)

const tokenPrefix = "orthantd1_" // the digit is the format's version

// ErrGatewayRefused marks a denial that says nothing of a token: the gateway that asked about it
// is itself expired, revoked or blocked.
var ErrGatewayRefused = errors.New("the cluster refuses the gateway")

// Token is a bearer's secret.
type Token [32]byte

// Proof shows that a gateway has seen a token. It is of no use to anyone else. The zero
// Proof stands for none.
type Proof [sha256.Size]byte

// ID names a delegation in public. The zero ID stands for none.
type ID [16]byte

// NewToken draws one.
func NewToken() (token Token) {
	rand.Read(token[:])
	return token
}

// Encode returns the token as it is handed to its bearer.
func (t Token) Encode() string { return tokenPrefix + hex.EncodeToString(t[:]) }

// ParseToken reads what Encode wrote. Its error never quotes text.
func ParseToken(text string) (Token, error) {
	encoded, known := strings.CutPrefix(strings.TrimSpace(text), tokenPrefix)
	raw, err := hex.DecodeString(encoded)
	if !known || err != nil || len(raw) != len(Token{}) {
		return Token{}, fault.Denied.Errorf("the token is cut off, or is not from peer token create")
	}
	return Token(raw), nil
}

// Proof returns what a gateway sends in the token's place.
func (t Token) Proof() Proof { return hash("orthant/1/delegation proof", t[:]) }

// ID returns that of the delegation, which for none is zero.
func (p Proof) ID() ID {
	if p == (Proof{}) {
		return ID{}
	}
	sum := hash("orthant/1/delegation id", p[:])
	return ID(sum[:])
}

// Wire returns the proof as it is sent, which for none is nothing.
func (p Proof) Wire() []byte {
	if p == (Proof{}) {
		return nil
	}
	return p[:]
}

// ProofOf undoes [Proof.Wire].
func ProofOf(sent []byte) (proof Proof, ok bool) {
	copy(proof[:], sent)
	return proof, len(sent) == len(proof.Wire())
}

func hash(label string, secret []byte) [sha256.Size]byte {
	return sha256.Sum256(slices.Concat([]byte(label), []byte{0}, secret))
}

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// IDOf reads the id of a delegation.
func IDOf(sent []byte) (id ID, ok bool) {
	copy(id[:], sent)
	return id, len(sent) == len(id) && id != ID{}
}

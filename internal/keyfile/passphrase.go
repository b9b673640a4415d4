package keyfile

import (
	"crypto/rand"
	"strings"

	"github.com/tink-crypto/tink-go/v2/aead/subtle"
	"github.com/tink-crypto/tink-go/v2/tink"
	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"example.com/orthant/internal/fault"
)

const (
	// The second recommended setting of RFC 9106, section 4.
	defaultPasses    = 3
	defaultMemoryKiB = 64 << 10
	defaultLanes     = 4
	saltSize         = 16
	keySize          = 32

	// A damaged file must not be able to ask for all memory or for hours.
	maxPasses    = 16
	maxMemoryKiB = 2 << 20
)

// stretching holds the Argon2id parameters that turn a passphrase into a key.
type stretching struct {
	Passes    uint32 `json:"passes"`
	MemoryKiB uint32 `json:"memory_kib"`
	Lanes     uint8  `json:"lanes"`
	Salt      []byte `json:"salt"`
}

func newStretching() *stretching {
	salt := make([]byte, saltSize)
	rand.Read(salt)
	return &stretching{Passes: defaultPasses, MemoryKiB: defaultMemoryKiB, Lanes: defaultLanes, Salt: salt}
}

func (s *stretching) derive(passphrase string) (tink.AEAD, error) {
	if s.Passes < 1 || s.Passes > maxPasses || s.MemoryKiB > maxMemoryKiB || s.Lanes < 1 || len(s.Salt) < saltSize {
		return nil, fault.Invalid.Errorf("the passphrase parameters are out of range")
	}
	// Systems differ in how they spell an accented letter.
	typed := norm.NFC.String(passphrase)
	return subtle.NewAESGCM(argon2.IDKey([]byte(typed), s.Salt, s.Passes, s.MemoryKiB, s.Lanes, keySize))
}

// spacesHint points out what an editor does not show.
func spacesHint(passphrase string) string {
	if strings.TrimSpace(passphrase) == passphrase {
		return ""
	}
	return "the passphrase given starts or ends with a space, and spaces count"
}

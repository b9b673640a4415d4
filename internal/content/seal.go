package content

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/tink-crypto/tink-go/v2/aead/subtle"
	"github.com/tink-crypto/tink-go/v2/tink"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// MaxRecipients take 5 MiB of a manifest, which leaves room for the chunks of the largest value.
	MaxRecipients = 4096

	dataKeySize  = 32
	sealOverhead = subtle.AESGCMIVSize + subtle.AESGCMTagSize
	hintSize     = 16
)

// Recipient is an identity that a value is sealed for.
type Recipient struct {
	Name          pki.Name
	EncryptionKey []byte
}

// seal is the data key of one value. Each piece is encrypted alone, so that a range needs
// no other. A nil *seal leaves pieces as they are.
type seal struct {
	key     acl.Key
	dataKey []byte
	cipher  tink.AEAD
}

func newSeal(key acl.Key, sealed bool) (*seal, error) {
	if !sealed {
		return nil, nil
	}
	dataKey := make([]byte, dataKeySize)
	rand.Read(dataKey)
	return sealOf(key, dataKey)
}

func sealOf(key acl.Key, dataKey []byte) (*seal, error) {
	cipher, err := subtle.NewAESGCM(dataKey)
	return &seal{key, dataKey, cipher}, err
}

// A key's name has no NUL, so no two of these contexts are alike.
func wrappingContext(key acl.Key) []byte {
	return fmt.Appendf(nil, "orthant data key\x00%s", key)
}

func (s *seal) pieceContext(index int) []byte {
	return fmt.Appendf(nil, "orthant piece\x00%s\x00%d", s.key, index)
}

func (s *seal) encrypt(index int, piece []byte) ([]byte, error) {
	if s == nil {
		return piece, nil
	}
	return s.cipher.Encrypt(piece, s.pieceContext(index))
}

func (s *seal) decrypt(index int, stored []byte) ([]byte, error) {
	if s == nil {
		return stored, nil
	}
	piece, err := s.cipher.Decrypt(stored, s.pieceContext(index))
	if err != nil {
		return nil, fault.Unverified.Errorf("%q was not sealed with the key that comes with it", s.key)
	}
	return piece, nil
}

type hint [hintSize]byte

func hintOf(encryptionKey []byte) hint {
	sum := sha256.Sum256(encryptionKey)
	return hint(sum[:])
}

// CheckRecipients fails if there are too many.
func CheckRecipients(recipients []Recipient) error {
	if len(recipients) > MaxRecipients {
		return fault.Invalid.Errorf("a value is sealed for up to %d identities, and %d may read this one", MaxRecipients, len(recipients))
	}
	return nil
}

// wrap returns a wrapping for each recipient, and how many were not among the old ones.
func (s *seal) wrap(recipients []Recipient, old []*wire.Wrapping) (wrappings []*wire.Wrapping, added int, err error) {
	if err := CheckRecipients(recipients); err != nil {
		return nil, 0, err
	}
	made := make(map[string]*wire.Wrapping, len(old))
	for _, wrapping := range old {
		made[string(wrapping.GetRecipient())] = wrapping
	}
	for _, recipient := range recipients {
		hint := hintOf(recipient.EncryptionKey)
		wrapping := made[string(hint[:])]
		if wrapping == nil {
			wrapping = &wire.Wrapping{Reader: string(recipient.Name), Recipient: hint[:]}
			if wrapping.Ciphertext, err = pki.Encrypt(recipient.EncryptionKey, s.dataKey, wrappingContext(s.key)); err != nil {
				// Or any client could stop all sealing for * by announcing a key that is no key.
				continue
			}
			added++
		}
		wrappings = append(wrappings, wrapping)
	}
	return wrappings, added, nil
}

// unwrap returns the value's seal, if it has one.
func (m *Manifest) unwrap(keysets ...*pki.Keyset) (*seal, error) {
	if !m.content.Sealed {
		return nil, nil
	}
	for _, keys := range keysets {
		hint := hintOf(keys.EncryptionKey())
		mine := slices.IndexFunc(m.listed.GetWrappings(), func(w *wire.Wrapping) bool { return bytes.Equal(w.GetRecipient(), hint[:]) })
		if mine < 0 {
			continue
		}
		dataKey, err := keys.Decrypt(m.listed.GetWrappings()[mine].GetCiphertext(), wrappingContext(m.key))
		if err != nil || len(dataKey) != dataKeySize {
			return nil, fault.Unverified.Errorf("the data key that comes with %q was not wrapped for that name", m.key)
		}
		return sealOf(m.key, dataKey)
	}
	return nil, fault.Denied.Errorf("%q is sealed, and not for this identity's key", m.key).
		WithHint(fmt.Sprintf("have %s grant it again; an owner with a new key needs peer restore --old-dir", m.key.Owner()))
}

// Rewrap returns a draft of the same sealed value for other recipients, unless none of
// them is new.
func (m *Manifest) Rewrap(keys *pki.Keyset, recipients []Recipient) (_ record.Draft, needed bool, err error) {
	s, err := m.unwrap(keys)
	if err != nil || s == nil {
		return record.Draft{}, false, err
	}
	listed := &wire.Manifest{Inline: m.listed.GetInline(), ChunkSizes: m.listed.GetChunkSizes(), ChunkHashes: m.listed.GetChunkHashes()}
	var added int
	if listed.Wrappings, added, err = s.wrap(recipients, m.listed.GetWrappings()); err != nil || added == 0 {
		return record.Draft{}, false, err
	}
	body, err := proto.Marshal(listed)
	return record.Draft{Key: m.key, Kind: wire.Kind_KIND_VALUE, Body: body, Content: m.content}, true, err
}

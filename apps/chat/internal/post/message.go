// Package post carries chat messages: through the sender's outbox, into the cluster, and
// back out as a conversation.
//
// Each user writes under their own name only, so nobody needs a right to another's keys:
//
//	alice/chat/to/bob/sent/PLACE  a message, encrypted for each of the two; bob may read it
//	alice/chat/to/bob/read        the newest of bob's that alice has read; likewise
//	alice/chat/presence/...       when alice was last here; every client may read it
//
// A value counts only if its key's owner has signed it. A message gets its key before it
// leaves the outbox, so sending it twice stores it once. Start at [Office].
package post

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strings"
	"time"
	"unicode/utf8"

	"example.com/orthant/apps/internal/problem"
)

// MaxText is the longest message, in bytes.
const MaxText = 64 << 10

// JSON cannot spell a later time.
const lastYear = 9999

// ID is a message's place in its conversation: a clock in eight bytes, and four at random.
// The clock is the time in microseconds, moved past all that its sender had written or seen.
type ID [12]byte

func newID(clock uint64) (id ID) {
	binary.BigEndian.PutUint64(id[:], clock)
	_, _ = rand.Read(id[8:]) // it never fails
	return id
}

func (id ID) clock() uint64 { return binary.BigEndian.Uint64(id[:]) }

// Compare orders the older first.
func (id ID) Compare(other ID) int { return strings.Compare(string(id[:]), string(other[:])) }

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText takes only what MarshalText writes, so that no two keys name one message.
func (id *ID) UnmarshalText(text []byte) error {
	raw, err := hex.DecodeString(string(text))
	if copy(id[:], raw); err != nil || id.String() != string(text) {
		return problem.Invalid("%.64q is not the id of a message", text)
	}
	return nil
}

// inverted turns the order around. Listings only ascend, and a reader wants the newest.
func (id ID) inverted() ID {
	for i := range id {
		id[i] = ^id[i]
	}
	return id
}

// State says how far a message has come.
type State string

// The states, in order.
const (
	Queued State = "queued" // in the outbox
	Sent   State = "sent"   // in the cluster
	Read   State = "read"   // shown to its reader
)

// Message is one message.
type Message struct {
	ID    ID        `json:"id"`
	From  string    `json:"from"`
	To    string    `json:"to"`
	Time  time.Time `json:"time"` // by the sender's clock
	Text  string    `json:"text"`
	State State     `json:"state"`
	// Unreadable takes the place of a text that is damaged, or was encrypted for an earlier keyset.
	Unreadable bool `json:"unreadable,omitempty"`
}

// Compare is the order of a conversation, which is the same for both sides.
func Compare(a, b Message) int { return cmp.Or(a.ID.Compare(b.ID), cmp.Compare(a.From, b.From)) }

func checkText(text string) error {
	switch {
	case strings.TrimSpace(text) == "":
		return problem.Invalid("the message is empty")
	case len(text) > MaxText:
		return problem.Invalid("the message has %d bytes, and the limit is %d KiB", len(text), MaxText>>10)
	case !utf8.ValidString(text) || strings.ContainsRune(text, 0):
		return problem.Invalid("the message is not UTF-8 text")
	}
	return nil
}

// letter is what is encrypted.
type letter struct {
	Time time.Time `json:"time"`
	Text string    `json:"text"`
}

// envelope is a message as it is stored: its letter for each of the two. A sealed value would
// also open to whoever the sender has granted a wider prefix, now or later.
type envelope struct {
	Copies map[string][]byte `json:"copies"`
}

func (e envelope) Check() error {
	if len(e.Copies) == 0 {
		return errors.New("it is for nobody")
	}
	return nil
}

// mark is how far one side has read.
type mark struct {
	Through ID `json:"through"`
}

func (mark) Check() error { return nil }

// Prefix covers all that a user stores for chat.
func Prefix(name string) string { return name + "/chat/" }

func sidePrefix(from, to string) string { return Prefix(from) + "to/" + to + "/" }

// The mark sorts before the messages, so that one listing has both.
func markKey(from, to string) string { return sidePrefix(from, to) + "read" }

func (m Message) key() string { return sidePrefix(m.From, m.To) + "sent/" + m.ID.inverted().String() }

// parseKey undoes [Message.key].
func parseKey(key string) (m Message, ok bool) {
	parts := strings.Split(key, "/")
	if len(parts) != 6 || m.ID.UnmarshalText([]byte(parts[5])) != nil {
		return Message{}, false
	}
	m = Message{ID: m.ID.inverted(), From: parts[0], To: parts[3], State: Sent}
	return m, m.key() == key
}

// Addressee returns whom a key under [Prefix] is for, or "" if it is for all.
func Addressee(key string) string {
	if parts := strings.SplitN(key, "/", 5); len(parts) == 5 && parts[2] == "to" {
		return parts[3]
	}
	return ""
}

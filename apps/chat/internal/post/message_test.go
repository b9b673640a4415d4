package post

import (
	"encoding/json"
	"testing"
	"time"
)

// Every later release must read these as they are.
const frozenKey = "alice/chat/to/bob/sent/fffffffffffffefd00112233"

func TestTheStoredFormat(t *testing.T) {
	m, ok := parseKey(frozenKey)
	if !ok || m.From != "alice" || m.To != "bob" || m.ID.clock() != 0x102 || Addressee(frozenKey) != "bob" {
		t.Fatalf("got %+v", m)
	}
	got, err := json.Marshal(struct {
		Envelope envelope
		Letter   letter
		Mark     mark
	}{envelope{map[string][]byte{"bob": {1}}}, letter{time.Unix(0, 0).UTC(), "hi"}, mark{m.ID}})
	const want = `{"Envelope":{"copies":{"bob":"AQ=="}},"Letter":{"time":"1970-01-01T00:00:00Z","text":"hi"},"Mark":{"through":"0000000000000102ffeeddcc"}}`
	if err != nil || string(got) != want {
		t.Errorf("got %s (%v)", got, err)
	}
}

func FuzzAMessageHasOneKeyAndTheNewerSortsFirst(f *testing.F) {
	for _, key := range []string{frozenKey, frozenKey + "00", "alice/chat/to/bob/sent/FFFFFFFFFFFFFEFD00112233", "alice/chat/to/bob/read"} {
		f.Add(key, uint64(0x103))
	}
	f.Fuzz(func(t *testing.T, key string, clock uint64) {
		m, ok := parseKey(key)
		if !ok {
			return
		}
		other := Message{ID: newID(clock), From: m.From, To: m.To}
		if m.key() != key || (Compare(m, other) < 0) != (other.key() < key) {
			t.Errorf("%q is %+v, beside %q", key, m, other.key())
		}
	})
}

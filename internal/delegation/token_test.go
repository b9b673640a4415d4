package delegation_test

import (
	"strings"
	"testing"

	"example.com/orthant/internal/delegation"
)

const frozenToken = "orthantd1_000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f" //nolint:gosec // it opens nothing

// The ledger has the id, so the way to it from a token must stay.
func TestFrozenTokenKeepsItsID(t *testing.T) {
	token, err := delegation.ParseToken(" " + frozenToken + "\r\n")
	if id := token.Proof().ID(); err != nil || id.String() != "8b1662ce110e7b6364725d56ce3d025a" || token.Encode() != frozenToken {
		t.Errorf("got %s, %v", id, err)
	}
}

func FuzzParseToken(f *testing.F) {
	f.Add(frozenToken)
	f.Add(frozenToken[:40])
	f.Fuzz(func(t *testing.T, text string) {
		token, err := delegation.ParseToken(text)
		if err == nil && !strings.EqualFold(token.Encode(), strings.TrimSpace(text)) {
			t.Fatalf("%q reads as %s", text, token.Encode())
		}
	})
}

package delegation_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault/faulttest"
)

const frozenToken = "orthantd1_000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f" //nolint:gosec // it opens nothing

// The ledger has the id, so the way to it from a token must stay.
func TestFrozenTokenKeepsItsID(t *testing.T) {
	token, err := delegation.ParseToken(" " + frozenToken + "\r\n")
	if id := token.Proof().ID(); err != nil || id.String() != "8b1662ce110e7b6364725d56ce3d025a" || token.Encode() != frozenToken {
		t.Errorf("got %s, %v", id, err)
	}
}

func TestFrozenTokenKeepsItsParts(t *testing.T) {
	token, err := delegation.ParseToken(frozenToken)
	faulttest.Must(t, err)
	const want = "5893dcf20c259cc62a34a81a27817dae43d1f1bb8e8fca95b98872775ba34fc2 0c622fb336a153c67cf5a83383901bc39015b5b8bd59753eade16457b609a56d"
	if got := fmt.Sprintf("%x %x", token.ForKeys("web2"), token.ForAudit("web2")); got != want {
		t.Errorf("got %s", got)
	}
	if part := (delegation.Delegation{User: "alice"}).ForAudit(token); part.Prefix != "alice/.orthant/audit" || part.Rights != delegation.Read {
		t.Errorf("the part for auditing is %+v", part)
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

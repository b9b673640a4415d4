package sigcache

import (
	"errors"
	"slices"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

func TestAGoodSignatureVouchesForNothingElse(t *testing.T) {
	ca := pkitest.New(t)
	alice, bob, message := ca.Issue("alice", pki.Client), ca.Issue("bob", pki.Client), []byte("message")
	signature, err := alice.Sign("record", message)
	faulttest.Must(t, err)
	c, key := New(ca.Trust), alice.Identity().Key
	for range 2 {
		faulttest.Must(t, c.Check(key, "record", message, signature))
		for name, err := range map[string]error{
			"another key":       c.Check(bob.Identity().Key, "record", message, signature),
			"another purpose":   c.Check(key, "proposal", message, signature),
			"another message":   c.Check(key, "record", []byte("massage"), signature),
			"another signature": c.Check(key, "record", message, make([]byte, len(signature))),
			"a moved border":    c.Check(key, "record", slices.Concat(message, signature[:1]), signature[1:]),
			"another cluster":   New(pkitest.New(t).Trust).Check(key, "record", message, signature),
		} {
			if !errors.Is(err, fault.Unverified) {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
	if c.checks.Len() != 1 {
		t.Errorf("it remembers %d signatures, of which one is good", c.checks.Len())
	}
}

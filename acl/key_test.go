package acl_test

import (
	"errors"
	"regexp"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

// namePattern also matches "." and "..", which are not names.
const namePattern = `[a-z0-9._-]{1,63}`

func isDots(name string) bool { return name == "." || name == ".." }

func keyOfSize(size int) string { return "alice/" + strings.Repeat("x", size-len("alice/")) }

// wantRefusal checks that err is fit to print, whatever the input held.
func wantRefusal(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, fault.Invalid) {
		t.Fatalf("got %v, want invalid input", err)
	}
	if text := err.Error() + fault.Hint(err); len(text) > 2048 || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		t.Fatalf("the error reads %q", text)
	}
}

func TestKeysAreKeptByteForByte(t *testing.T) {
	for _, text := range []string{
		"alice/x", "alice//", "alice/a/../b", "alice/../bob/x", "alice/ A\n", "alice/\u00e9", "alice/e\u0301", keyOfSize(1024),
	} {
		if key, err := acl.ParseKey(text); err != nil || string(key) != text || key.Owner() != "alice" {
			t.Errorf("%q became %q of %q: %v", text, key, key.Owner(), err)
		}
	}
}

func TestBadKeysAndPrefixesNameTheirCause(t *testing.T) {
	for text, cause := range map[string]string{
		"":                             "has no owner",
		"alice":                        "has no owner",
		"/notes":                       "has no owner",
		"Alice/notes":                  "lower-case",
		"../notes":                     "cannot be a name",
		"*/notes":                      "lower-case",
		strings.Repeat("a", 64) + "/x": "limit of 63",
		"alice/\xff":                   "UTF-8",
		"alice/a\x00":                  "NUL",
		keyOfSize(1025):                "1025 bytes is past the limit of 1024",
		keyOfSize(1023) + "\u00e9":     "1025 bytes is past the limit of 1024",
	} {
		_, err := acl.ParseKey(text)
		faulttest.Want(t, err, fault.Invalid, cause)
		_, err = acl.ParsePrefix(text)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
}

func TestAnOwnerAloneIsAPrefixButNoKey(t *testing.T) {
	if prefix, err := acl.ParsePrefix("alice/"); err != nil || prefix != "alice/" || prefix.Owner() != "alice" {
		t.Errorf("got %q of %q: %v", prefix, prefix.Owner(), err)
	}
	_, err := acl.ParseKey("alice/")
	faulttest.Want(t, err, fault.Invalid, "nothing after its owner")
}

func FuzzParseKey(f *testing.F) {
	for _, seed := range []string{"alice/notes", "alice/", "alice", "/", "../x", "a/\x00", "a/\xc3", "\x1b[2J/x", keyOfSize(1025)} {
		f.Add(seed)
	}
	grammar := regexp.MustCompile(`^(` + namePattern + `)/([^\x00]*)$`)
	f.Fuzz(func(t *testing.T, text string) {
		key, keyErr := acl.ParseKey(text)
		prefix, prefixErr := acl.ParsePrefix(text)
		parts := grammar.FindStringSubmatch(text)
		if parts == nil || isDots(parts[1]) || len(text) > 1024 || !utf8.ValidString(text) {
			wantRefusal(t, keyErr)
			wantRefusal(t, prefixErr)
			return
		}
		if prefixErr != nil || string(prefix) != text || string(prefix.Owner()) != parts[1] {
			t.Fatalf("%q became the prefix %q: %v", text, prefix, prefixErr)
		}
		if parts[2] == "" {
			wantRefusal(t, keyErr)
		} else if keyErr != nil || string(key) != text || string(key.Owner()) != parts[1] {
			t.Fatalf("%q became the key %q: %v", text, key, keyErr)
		}
	})
}

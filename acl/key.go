// Package acl names keys and says who may use them.
//
// A [Key] belongs to the identity whose name it starts with. Its owner shares it
// through the key's own [List], or through a [Grant] on a [Prefix]. This package
// only describes access; package acl/engine decides it.
//
// Nothing here changes its receiver or its arguments, so values are safe for
// concurrent use.
package acl

import (
	"strings"
	"unicode/utf8"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

const (
	// maxKeyBytes is as long as object stores let a key be, owner included.
	maxKeyBytes = 1024
	// maxEntries bounds each side of a list, which every decision reads. A group
	// stands for a larger audience.
	maxEntries = 1024
)

// Key is the name of a value: OWNER/rest. Keys are compared byte for byte, and
// never cleaned or normalised.
type Key string

// ParseKey accepts up to 1,024 bytes of UTF-8 without NUL: a name, a slash and
// at least one more byte.
func ParseKey(text string) (Key, error) {
	rest, err := afterOwner("key", text)
	if err != nil {
		return "", err
	}
	if rest == "" {
		return "", fault.Invalid.Errorf("key %q has nothing after its owner", text).
			WithHint("write it as in " + text + "notes.txt")
	}
	return Key(text), nil
}

// Owner returns the identity that the key belongs to.
func (k Key) Owner() pki.Name { return ownerOf(string(k)) }

// Prefix stands for the keys that start with it. It is a plain byte prefix:
// alice/doc covers both alice/doc/a and alice/docs.
type Prefix string

// ParsePrefix accepts a key, or an owner and a slash alone.
func ParsePrefix(text string) (Prefix, error) {
	if _, err := afterOwner("prefix", text); err != nil {
		return "", err
	}
	return Prefix(text), nil
}

// Owner returns the identity that all keys with this prefix belong to.
func (p Prefix) Owner() pki.Name { return ownerOf(string(p)) }

func ownerOf(text string) pki.Name {
	owner, _, _ := strings.Cut(text, "/")
	return pki.Name(owner)
}

// afterOwner checks what keys and prefixes have in common, and returns the part
// after the first slash.
func afterOwner(noun, text string) (string, error) {
	owner, rest, found := strings.Cut(text, "/")
	switch {
	case len(text) > maxKeyBytes:
		return "", fault.Invalid.Errorf("a %s of %d bytes is past the limit of %d", noun, len(text), maxKeyBytes)
	case !utf8.ValidString(text):
		return "", fault.Invalid.Errorf("%s %.80q is not valid UTF-8", noun, text)
	case strings.ContainsRune(text, 0):
		return "", fault.Invalid.Errorf("%s %.80q holds a NUL byte", noun, text)
	case !found || owner == "":
		return "", fault.Invalid.Errorf("%s %.80q has no owner", noun, text).
			WithHint("start it with its owner's name and a slash, as in alice/notes.txt")
	}
	if _, err := pki.ParseName(owner); err != nil {
		return "", fault.Invalid.Errorf("owner of %s %.80q: %w", noun, text, err)
	}
	return rest, nil
}

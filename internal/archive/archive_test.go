package archive_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"slices"
	"strings"
	"testing"

	"example.com/orthant/acl"
	"example.com/orthant/internal/archive"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestChunksComeBackInOrder(t *testing.T) {
	o := newOrigin(t)
	// Two chunks are the same, and so share a name.
	text := strings.Repeat("x", 2<<20) + strings.Repeat(rand.Text(), 100_000)
	data := o.write(nil,
		key{"alice/d/a", o.list("alice/d/a"), o.value(o.bob, "alice/d/a", text, false)},
		key{"alice/d/b", o.list("alice/d/b"), nil},
		key{"alice/d/c", nil, o.value(o.bob, "alice/d/c", text, true)})
	a, err := verify(t, data)
	faulttest.Must(t, err)
	lines, err := read(t, a, data, o.bob.Keys(), o.alice.Keys())
	if err != nil || !slices.Equal(lines, []string{"alice/d/a [] by bob: " + text, "alice/d/c [] by bob: " + text}) {
		t.Errorf("got %.40q, %v", lines, err)
	}

	_, err = read(t, a, o.write(nil))
	faulttest.Want(t, err, fault.Unverified, "taken its place")
}

func TestAFalseChunkFailsTheBackup(t *testing.T) {
	o := newOrigin(t)
	err := o.start(io.Discard).Add(t.Context(), "alice/d/a", nil, o.value(o.bob, "alice/d/a", "true", false),
		func(context.Context, content.Chunk) ([]byte, error) { return []byte("false"), nil })
	faulttest.Want(t, err, fault.Unverified, "does not match")
}

func TestAnArchiverCannotSignJustAnything(t *testing.T) {
	o := newOrigin(t)
	bare := func(name acl.Key) key { return key{name, o.list(name, "bob"), nil} }
	grant := func(prefix acl.Prefix) acl.Grant {
		return acl.Grant{Prefix: prefix, List: acl.List{Readers: []acl.Entry{"*"}}}
	}
	for cause, data := range map[string][]byte{
		"key is outside":          o.write(nil, bare("alice/e")),
		"keys are out of order":   o.write(nil, bare("alice/d/a"), bare("alice/d/a")),
		"belongs to another key":  o.write(nil, key{"alice/d/a", o.list("alice/d/b", "bob"), nil}),
		"grant is outside":        o.write([]acl.Grant{grant("alice/e")}),
		"grants are out of order": o.write([]acl.Grant{grant("alice/d/"), grant("alice/")}),
		"grant is not valid":      o.write([]acl.Grant{{Prefix: "alice/"}}),
	} {
		_, err := verify(t, data)
		faulttest.Want(t, err, fault.Unverified, cause)
	}
}

func TestOnlyAKnownRootVouches(t *testing.T) {
	o, other := newOrigin(t), newOrigin(t)
	data := o.write(nil)
	for from, vouches := range map[archive.Origin]bool{
		{}: false, {Home: other.ca.Trust}: false, {Home: o.ca.Trust}: true, {Pinned: o.ca.Trust, Home: other.ca.Trust}: true,
	} {
		a, err := archive.Verify(t.Context(), bytes.NewReader(data), from)
		if faulttest.Must(t, err); (from.Doubt(a) == "") != vouches {
			t.Errorf("%v: the doubt is %q", from, from.Doubt(a))
		}
	}
	_, err := archive.Verify(t.Context(), bytes.NewReader(data), archive.Origin{Pinned: other.ca.Trust, Home: o.ca.Trust})
	faulttest.Want(t, err, fault.Unverified, "the root is that of")
}

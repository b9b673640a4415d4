package pki_test

import (
	"regexp"
	"strings"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

func TestTheFiveRolesAndNoOtherParse(t *testing.T) {
	for _, text := range []string{"peer", "client", "gateway", "auditor", "admin"} {
		if role, err := pki.ParseRole(text); err != nil || string(role) != text {
			t.Errorf("%s: got %q, %v", text, role, err)
		}
	}
	for _, text := range []string{"", "Admin", "admin ", "ca"} {
		_, err := pki.ParseRole(text)
		faulttest.Want(t, err, fault.Invalid, "unknown role")
	}
}

func FuzzParseName(f *testing.F) {
	for _, text := range []string{
		"alice", "peer-1.east_2", "0", "z9", "...", strings.Repeat("a", 63),
		"", ".", "..", "Alice", "a/b", "a b", "a\n", "a\x00", "*", "group:ops", "é", "\xff", "`", "{", strings.Repeat("a", 64),
	} {
		f.Add(text)
	}
	rule := regexp.MustCompile(`^[a-z0-9._-]{1,63}$`)
	f.Fuzz(func(t *testing.T, text string) {
		name, err := pki.ParseName(text)
		if !rule.MatchString(text) || text == "." || text == ".." {
			faulttest.Want(t, err, fault.Invalid, "name")
		} else if err != nil || string(name) != text {
			t.Fatalf("got %q, %v", name, err)
		}
	})
}

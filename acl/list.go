package acl

import (
	"slices"
	"strings"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Entry is one item of a list: a name, group:NAME, or * for every client.
type Entry string

// ParseEntry accepts the three forms of an entry.
func ParseEntry(text string) (Entry, error) {
	if text == "*" {
		return Entry(text), nil
	}
	if _, err := pki.ParseName(strings.TrimPrefix(text, "group:")); err != nil {
		return "", fault.Invalid.Errorf("list entry %.80q: %w", text, err).
			WithHint("an entry is a name, group:NAME or *")
	}
	return Entry(text), nil
}

// Admits reports whether one of the entries stands for an identity, as the stock policy
// reads them. It is for choosing whom to seal for and whom to believe, not for deciding calls.
func Admits(entries []Entry, identity pki.Identity) bool {
	has := func(entry Entry) bool {
		_, found := slices.BinarySearch(entries, entry)
		return found
	}
	return has(Entry(identity.Name)) || identity.Role == pki.Client && has("*") ||
		slices.ContainsFunc(identity.Groups, func(group pki.Name) bool { return has("group:" + Entry(group)) })
}

// List says who besides the owner may read and who may write. Each side is in
// byte order, without duplicates; the methods rely on that and keep it. The zero
// List admits nobody.
type List struct {
	Readers, Writers []Entry
}

// Grant applies a list to every key with a prefix.
type Grant struct {
	Prefix Prefix
	List   List
}

// NewList parses, sorts and deduplicates entries. Each side may hold 1,024.
func NewList(readers, writers []string) (List, error) {
	var list List
	var err error
	if list.Readers, err = parseSide("readers", readers); err != nil {
		return List{}, err
	}
	if list.Writers, err = parseSide("writers", writers); err != nil {
		return List{}, err
	}
	return list, nil
}

func parseSide(side string, texts []string) ([]Entry, error) {
	var entries []Entry
	for _, text := range texts {
		entry, err := ParseEntry(text)
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	if entries = canonical(entries); len(entries) > maxEntries {
		return nil, fault.Invalid.Errorf("a list of %d %s is past the limit of %d", len(entries), side, maxEntries).
			WithHint("list a group instead, as group:NAME")
	}
	return entries, nil
}

// Union returns the entries of either list. The result can be past the limit of
// [NewList], so pass it through that before storing it.
func (l List) Union(other List) List {
	return List{
		Readers: canonical(slices.Concat(l.Readers, other.Readers)),
		Writers: canonical(slices.Concat(l.Writers, other.Writers)),
	}
}

// Without returns the entries of l that other lacks. Entries are compared as
// text: taking bob from a list that holds * leaves bob admitted.
func (l List) Without(other List) List {
	return List{Readers: sift(l.Readers, other.Readers, false), Writers: sift(l.Writers, other.Writers, false)}
}

// Intersect returns the entries of both lists, compared as text.
func (l List) Intersect(other List) List {
	return List{Readers: sift(l.Readers, other.Readers, true), Writers: sift(l.Writers, other.Writers, true)}
}

// Equal reports whether the lists hold the same entries.
func (l List) Equal(other List) bool {
	return slices.Equal(l.Readers, other.Readers) && slices.Equal(l.Writers, other.Writers)
}

// Empty reports whether the list admits nobody.
func (l List) Empty() bool { return len(l.Readers) == 0 && len(l.Writers) == 0 }

// Strings returns the two sides as [NewList] takes them. Neither is nil.
func (l List) Strings() (readers, writers []string) {
	return asStrings(l.Readers), asStrings(l.Writers)
}

func canonical(entries []Entry) []Entry {
	slices.Sort(entries)
	return slices.Compact(entries)
}

// sift keeps the entries whose presence in others is as wanted.
func sift(entries, others []Entry, wanted bool) []Entry {
	var kept []Entry
	for _, entry := range entries {
		if _, present := slices.BinarySearch(others, entry); present == wanted {
			kept = append(kept, entry)
		}
	}
	return kept
}

func asStrings(entries []Entry) []string {
	texts := make([]string, len(entries))
	for i, entry := range entries {
		texts[i] = string(entry)
	}
	return texts
}

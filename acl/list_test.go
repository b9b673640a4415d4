package acl_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func newList(t *testing.T, readers, writers []string) acl.List {
	t.Helper()
	list, err := acl.NewList(readers, writers)
	faulttest.Must(t, err)
	return list
}

func TestListsAreSortedWithoutDuplicates(t *testing.T) {
	given := []string{"group:staff", "bob", "*", "bob"}
	readers, writers := newList(t, given, nil).Strings()
	if !slices.Equal(readers, []string{"*", "bob", "group:staff"}) || given[0] != "group:staff" {
		t.Errorf("got %q, and the argument is %q", readers, given)
	}
	if writers == nil || len(writers) > 0 {
		t.Errorf("no writers came out as %#v, which is not [] in JSON", writers)
	}
}

func TestOneBadEntrySpoilsAList(t *testing.T) {
	for _, entry := range []string{"", "Bob", " bob", "alice,bob", "b*", "group:", "group:*", "group:group:staff", "role:admin"} {
		_, err := acl.NewList([]string{"alice", entry}, nil)
		faulttest.Want(t, err, fault.Invalid, fmt.Sprintf("list entry %q", entry))
		list, err := acl.NewList([]string{"alice"}, []string{entry})
		faulttest.Want(t, err, fault.Invalid, fmt.Sprintf("list entry %q", entry))
		if !list.Empty() {
			t.Errorf("%q left %v", entry, list)
		}
	}
}

func TestEachSideHolds1024DistinctEntries(t *testing.T) {
	var names []string
	for i := range 1025 {
		names = append(names, fmt.Sprint("n", i))
	}
	newList(t, slices.Repeat(names[:1024], 2), names[1:])
	_, err := acl.NewList(names, nil)
	faulttest.Want(t, err, fault.Invalid, "1025 readers")
	_, err = acl.NewList(nil, names)
	faulttest.Want(t, err, fault.Invalid, "1025 writers")
}

// Every pair of lists over three entries is checked against bit masks. Entries
// count as text, so * is one like any other.
func TestListsCombineAsSets(t *testing.T) {
	listOf := func(mask int) acl.List {
		var sides [2][]string
		for bit := range 6 {
			if mask&(1<<bit) != 0 {
				sides[bit/3] = append(sides[bit/3], []string{"bob", "*", "group:staff"}[bit%3])
			}
		}
		return newList(t, sides[0], sides[1])
	}
	for x := range 1 << 6 {
		for y := range 1 << 6 {
			a, b := listOf(x), listOf(y)
			if a.Equal(b) != (x == y) || a.Empty() != (x == 0) {
				t.Fatalf("%v and %v: equal %v, empty %v", a, b, a.Equal(b), a.Empty())
			}
			got := []acl.List{a.Union(b), a.Without(b), a.Intersect(b), a, b}
			want := []acl.List{listOf(x | y), listOf(x &^ y), listOf(x & y), listOf(x), listOf(y)}
			if !slices.EqualFunc(got, want, acl.List.Equal) {
				t.Fatalf("union, difference, intersection and operands are %v, want %v", got, want)
			}
		}
	}
}

func FuzzNewList(f *testing.F) {
	f.Add("bob,*,group:staff,bob", "alice")
	f.Add("group:..", "\x1b[2J")
	grammar := regexp.MustCompile(`^(\*|(group:)?` + namePattern + `)$`)
	invalid := func(entry string) bool {
		return !grammar.MatchString(entry) || isDots(strings.TrimPrefix(entry, "group:"))
	}
	distinct := func(texts []string) []string { return slices.Compact(slices.Sorted(slices.Values(texts))) }
	f.Fuzz(func(t *testing.T, readersText, writersText string) {
		readers, writers := strings.Split(readersText, ","), strings.Split(writersText, ",")
		wantReaders, wantWriters := distinct(readers), distinct(writers)
		list, err := acl.NewList(readers, writers)
		if slices.ContainsFunc(slices.Concat(readers, writers), invalid) || max(len(wantReaders), len(wantWriters)) > 1024 {
			wantRefusal(t, err)
			return
		}
		if gotReaders, gotWriters := list.Strings(); err != nil || !slices.Equal(gotReaders, wantReaders) || !slices.Equal(gotWriters, wantWriters) {
			t.Fatalf("%q and %q became %v: %v", readers, writers, list, err)
		}
	})
}

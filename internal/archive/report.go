package archive

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
)

// Beyond so many, each warning is told by itself and not counted.
const maxCounted = 4096

// Report words what a restore must not do in silence. It is safe for concurrent use.
type Report struct {
	mu      sync.Mutex
	warn    func(string)
	further map[string]int // for each thing that was told of a key: of how many more it is true
	expired int
	lost    int
	kind    fault.Kind // of the first that was lost
}

// NewReport returns a report that calls warn, unless that is nil, one call at a time.
func NewReport(warn func(string)) *Report {
	if warn == nil {
		warn = func(string) {}
	}
	return &Report{warn: warn, further: map[string]int{}}
}

// Warn tells of anything.
func (r *Report) Warn(warning string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.warn(warning)
}

// once tells something of the first key that it is true of, and counts the others, so
// that a large archive does not drown the other warnings.
func (r *Report) once(opening string, key acl.Key) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, told := r.further[opening]; told {
		r.further[opening]++
		return
	}
	r.warn(fmt.Sprintf("%s %q", opening, key))
	if len(r.further) < maxCounted {
		r.further[opening] = 0
	}
}

// rights yields phrases such as "bob read".
func rights(list acl.List) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i, entry := range slices.Concat(list.Readers, list.Writers) {
			verb := " read"
			if i >= len(list.Readers) {
				verb = " write"
			}
			if !yield(string(entry) + verb) {
				return
			}
		}
	}
}

// Gain tells of the rights that a key's list is about to gain.
func (r *Report) Gain(key acl.Key, gained acl.List) {
	for right := range rights(gained) {
		r.once("the archive lets "+right, key)
	}
}

// Unopenable tells of a reader for whom a value could not be sealed.
func (r *Report) Unopenable(key acl.Key, reader acl.Entry) {
	r.once(string(reader)+" is not enrolled, and will need a new grant to open", key)
}

// Grants tells how the present grants around a's prefix differ from a's, and returns
// what is to be added to them.
func (r *Report) Grants(a *Archive, present []acl.Grant) (missing []acl.Grant) {
	for _, grant := range present {
		for right := range rights(grant.List.Without(listFor(grant.Prefix, a.Grants))) {
			r.Warn(fmt.Sprintf("a grant that the archive lacks stays, and lets %s all under %q", right, grant.Prefix))
		}
	}
	for _, grant := range a.Grants {
		grant.List = grant.List.Without(listFor(grant.Prefix, present))
		format := "a grant is not restored, since it reaches beyond the archive: it let %s all under %q"
		if !grant.List.Empty() && strings.HasPrefix(string(grant.Prefix), string(a.Prefix)) {
			format, missing = "the archive lets %s all under %q", append(missing, grant)
		}
		for right := range rights(grant.List) {
			r.Warn(fmt.Sprintf(format, right, grant.Prefix))
		}
	}
	return missing
}

func listFor(prefix acl.Prefix, grants []acl.Grant) acl.List {
	i, found := slices.BinarySearchFunc(grants, prefix, func(grant acl.Grant, prefix acl.Prefix) int {
		return strings.Compare(string(grant.Prefix), string(prefix))
	})
	if !found {
		return acl.List{}
	}
	return grants[i].List
}

// Expired counts a value that is passed over.
func (r *Report) Expired() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.expired++
}

// Lost tells of a value that cannot be restored.
func (r *Report) Lost(key acl.Key, why error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.lost++; r.lost == 1 {
		r.kind = fault.KindOf(why)
	}
	r.warn(fmt.Sprintf("skipped %q: %v", key, why))
}

// Close tells the counts, and returns the outcome of a restore that ended with err.
func (r *Report) Close(err error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, opening := range slices.Sorted(maps.Keys(r.further)) {
		if more := r.further[opening]; more > 0 {
			r.warn(fmt.Sprintf("%s %d more of the keys", opening, more))
		}
	}
	if r.expired > 0 {
		r.warn(fmt.Sprintf("skipped %d of the values, as expired", r.expired))
	}
	if err != nil || r.lost == 0 {
		return err
	}
	failure := r.kind.Errorf("%d of the values could not be opened; the rest were restored", r.lost)
	if r.kind == fault.Denied {
		return failure.WithHint("give --old-dir the directory of an identity that they were sealed for")
	}
	return failure
}

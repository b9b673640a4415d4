// Package delegation describes what a user lets a gateway do in the user's name.
//
// A [Token] is the secret that its bearer shows to the gateway. The gateway shows peers only
// its [Proof], in calls and in records, so no peer can pose as the bearer. The ledger, which
// all may read, has only the [ID], so a gateway can use no token that it has not been shown.
package delegation

import (
	"slices"
	"strings"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Rights is a set of them.
type Rights uint32

// The rights. None implies another.
const (
	Read  Rights = 1 << iota // also list and watch
	Write                    // also delete
	Grant                    // change the lists of the user's own keys

	all = Read | Write | Grant
)

func rightNames() []string { return []string{"read", "write", "grant"} }

// ParseRights reads the names of one or more rights.
func ParseRights(names []string) (rights Rights, _ error) {
	for _, name := range names {
		bit := slices.Index(rightNames(), name)
		if bit < 0 {
			return 0, fault.Invalid.Errorf("the rights are read, write, grant and audit, not %.64q", name)
		}
		rights |= 1 << bit
	}
	return rights, rights.Check()
}

// Check fails unless the set has some rights, and only known ones.
func (r Rights) Check() error {
	if r == 0 || r&^all != 0 {
		return fault.Invalid.Errorf("a delegation needs one or more of the rights read, write, grant and audit")
	}
	return nil
}

// Names undoes [ParseRights].
func (r Rights) Names() (names []string) {
	for bit, name := range rightNames() {
		if r&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// Delegation only narrows: the gateway may do no more than the user may at that moment.
type Delegation struct {
	ID      ID
	User    pki.Name
	UserKey pki.PublicKey
	Gateway pki.Name
	Prefix  acl.Prefix
	Rights  Rights
	Created time.Time
	Expires time.Time
}

// Covers reports whether the delegation gives a right to a key.
func (d *Delegation) Covers(right Rights, key acl.Key) bool {
	return d.Rights&right != 0 && strings.HasPrefix(string(key), string(d.Prefix))
}

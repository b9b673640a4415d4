package ledger

import (
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
)

func TestOwnerAtTheLimitOfGrantsCanOnlyChangeOrRemoveThem(t *testing.T) {
	s := Empty(pkitest.New(t).Trust)
	s.edit("alice", func(alice *account) { alice.grantees = maxGranteesPerOwner - 1 })
	grant := func(prefix string, readers ...string) error {
		return s.grant("alice", &wire.PrefixGrant{Prefix: prefix, List: &wire.AccessList{Readers: readers}})
	}
	faulttest.Must(t, grant("alice/a", "bob"))
	faulttest.Must(t, grant("alice/a", "*"))
	faulttest.Must(t, grant("alice/absent"))
	faulttest.Want(t, grant("alice/a", "*", "bob"), fault.Invalid, "at the limit")
	faulttest.Want(t, grant("alice/b", "bob"), fault.Invalid, "at the limit")
	faulttest.Must(t, grant("alice/a"))
	faulttest.Must(t, grant("alice/b", "bob"))
}

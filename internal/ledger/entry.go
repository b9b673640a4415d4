package ledger

import (
	"bytes"
	"fmt"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const statementPurpose = pki.Purpose("ledger statement")

// scrutiny says whether signatures are checked. They are skipped only for blocks
// that were checked before they went to this machine's disk.
type scrutiny bool

const (
	strict   scrutiny = true
	restored scrutiny = false
)

// Check fails unless entry could be the first of the next block. An entry that
// is already in the ledger fails with fault.Conflict.
func (s *State) Check(entry *wire.Entry) error {
	if proto.Size(entry) > MaxBlock-blockOverhead {
		return fault.Invalid.Errorf("the ledger entry is past the limit of %d KiB", MaxBlock>>10)
	}
	if err := wire.RefuseUnknown(entry); err != nil {
		return fmt.Errorf("the ledger entry was %w", err)
	}
	scratch := *s
	return scratch.apply(entry, strict)
}

// apply changes s, which must be a private copy, only if entry passes every check.
// It replaces slices and trees, never edits them: older states share them.
func (s *State) apply(entry *wire.Entry, how scrutiny) error {
	switch kind := entry.GetKind().(type) {
	case *wire.Entry_Introduction:
		return s.introduce(kind.Introduction, how)
	case *wire.Entry_Statement:
		return s.applyStatement(kind.Statement, how, s.enact)
	case *wire.Entry_Lineage:
		return s.rotate(kind.Lineage)
	case *wire.Entry_Revocation:
		return s.revoke(kind.Revocation)
	}
	return wire.ErrMalformed
}

// applyStatement checks who made a statement, and when, and leaves the rest to enact.
func (s *State) applyStatement(signed *wire.Signed, how scrutiny, enact func(pki.Name, *wire.Statement) error) error {
	var statement wire.Statement
	if err := wire.DecodeSigned(signed.GetMessage(), &statement); err != nil {
		return err
	}
	name := pki.Name(statement.GetAuthor())
	author, known := s.accounts.Get([]byte(name))
	switch {
	case !known:
		return fault.Denied.Errorf("the statement's author %.64q is not in the ledger", name)
	case !bytes.Equal(statement.GetLedger(), s.id[:]):
		return fault.Denied.Errorf("the statement was made for another ledger")
	case author.standing.Course == Removed:
		return fault.Denied.Errorf("%s has been removed from the cluster", name)
	case author.standing.Quarantined:
		return Quarantined(name)
	case statement.GetSequence() != author.sequence+1:
		return fault.Conflict.Errorf("statement %d of %s is out of turn", statement.GetSequence(), name)
	case (statement.GetFounding() != nil) != (s.current == nil):
		return fault.Denied.Errorf("a ledger is founded once, by its first statement")
	}
	if how == strict {
		identity, err := author.identity()
		if err != nil {
			return err
		}
		if s.Revokes(identity.Key.ID()) {
			return pki.Revoked(name)
		}
		if err := s.trust.CheckSignature(identity.Key, statementPurpose, signed.GetMessage(), signed.GetSignature()); err != nil {
			return err
		}
	}
	if err := enact(name, &statement); err != nil {
		return err
	}
	s.edit(name, func(author *account) { author.sequence++ })
	return nil
}

func (s *State) enact(author pki.Name, statement *wire.Statement) error {
	switch kind := statement.GetKind().(type) {
	case *wire.Statement_Founding:
		return s.found(author, kind.Founding)
	case *wire.Statement_Join:
		return s.join(author, kind.Join)
	case *wire.Statement_Ready:
		return s.ready(author, kind.Ready)
	case *wire.Statement_Grant:
		return s.grant(author, kind.Grant)
	case *wire.Statement_Testimony:
		return s.testify(author, kind.Testimony)
	case *wire.Statement_Return:
		return s.comeBack(author, kind.Return)
	case *wire.Statement_Leave:
		return s.leave(author, kind.Leave)
	case *wire.Statement_Removal:
		return s.remove(author, kind.Removal)
	case *wire.Statement_Settings:
		return s.configure(author, kind.Settings)
	case *wire.Statement_Salvage:
		return s.acceptLoss(author, kind.Salvage)
	case *wire.Statement_Policy:
		return s.legislate(author, kind.Policy)
	case *wire.Statement_Delegation:
		return s.delegate(author, kind.Delegation)
	case *wire.Statement_Withdrawal:
		return s.withdraw(author, kind.Withdrawal)
	case *wire.Statement_Opinion:
		return s.opine(author, kind.Opinion)
	case *wire.Statement_Pardon:
		return s.pardon(author, kind.Pardon)
	case *wire.Statement_Recovery:
		return fault.Denied.Errorf("a recovery needs a block of its own")
	}
	return wire.ErrMalformed
}

func (s *State) requireAdmin(author pki.Name, deed string) error {
	if identity, _ := s.Identity(author); identity.Role != pki.Admin {
		return fault.Denied.Errorf("%s has the role %s, and only an admin may %s", author, identity.Role, deed)
	}
	return nil
}

func (s *State) grant(name pki.Name, grant *wire.PrefixGrant) error {
	prefix, err := acl.ParsePrefix(grant.GetPrefix())
	if err != nil {
		return err
	}
	list, err := grant.GetList().Parse()
	if err != nil {
		return err
	}
	old := s.Grant(prefix)
	author, _ := s.accounts.Get([]byte(name))
	grantees := author.grantees - len(old.Readers) - len(old.Writers) + len(list.Readers) + len(list.Writers)
	switch {
	case prefix.Owner() != name:
		return fault.Denied.Errorf("only %s may change who has access under %q", prefix.Owner(), prefix)
	case grantees > maxGranteesPerOwner:
		return fault.Invalid.Errorf("%s is at the limit of %d readers and writers in prefix grants", name, maxGranteesPerOwner).
			WithHint("grant to a group")
	case list.Empty():
		s.grants, _, _ = s.grants.Delete([]byte(prefix))
	default:
		s.grants, _, _ = s.grants.Insert([]byte(prefix), list)
	}
	s.edit(name, func(author *account) { author.grantees = grantees })
	return nil
}

package ledger

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Summary says in words what one entry did.
type Summary struct {
	Author   pki.Name
	Sequence uint64 // of a statement
	Prefix   string // set for a prefix grant
	Text     string
	Routine  bool // it changes nothing about the members or the settings
	Joins    bool
	Manages  bool              // it is an admin's business, a delegation, or a peer's wish to leave
	Modules  map[string]string // of a new policy
	Settings *Settings         // if it replaces them
}

// Summarise describes the entries of a block.
func Summarise(block *wire.Block) ([]Summary, error) {
	var body wire.BlockBody
	if err := wire.Decode(block.GetBody(), &body); err != nil {
		return nil, err
	}
	summaries := make([]Summary, len(body.GetEntries()))
	for i, entry := range body.GetEntries() {
		var err error
		if summaries[i], err = SummariseEntry(entry); err != nil {
			return nil, err
		}
	}
	return summaries, nil
}

// SummariseEntry describes an entry, and does not check it.
func SummariseEntry(entry *wire.Entry) (Summary, error) {
	if introduction := entry.GetIntroduction(); introduction != nil {
		return Summary{Author: pki.Name(introduction.GetName()), Text: "introduced", Routine: true}, nil
	}
	switch entry.GetKind().(type) {
	case *wire.Entry_Lineage:
		return Summary{Text: "the ca was rotated"}, nil
	case *wire.Entry_Revocation:
		return Summary{Text: "the ca revoked a key"}, nil
	}
	var statement wire.Statement
	if err := wire.Decode(entry.GetStatement().GetMessage(), &statement); err != nil {
		return Summary{}, err
	}
	summary := Summary{
		Author: pki.Name(statement.GetAuthor()), Sequence: statement.GetSequence(), Prefix: statement.GetGrant().GetPrefix(), Text: describe(&statement),
	}
	switch statement.GetKind().(type) {
	case *wire.Statement_Ready, *wire.Statement_Grant:
		summary.Routine = true
	case *wire.Statement_Delegation, *wire.Statement_Withdrawal:
		summary.Routine, summary.Manages = true, true
	case *wire.Statement_Policy:
		summary.Manages = true
		summary.Modules, _ = modulesOf(statement.GetPolicy()) // the ledger refuses what this does
	case *wire.Statement_Settings:
		summary.Manages, summary.Settings = true, new(settingsOf(statement.GetSettings()))
	case *wire.Statement_Join:
		summary.Joins = true
	case *wire.Statement_Leave, *wire.Statement_Removal, *wire.Statement_Salvage, *wire.Statement_Recovery, *wire.Statement_Pardon:
		summary.Manages = true
	}
	return summary, nil
}

func describe(statement *wire.Statement) string {
	switch kind := statement.GetKind().(type) {
	case *wire.Statement_Founding:
		return "founded the cluster"
	case *wire.Statement_Join:
		return "joined"
	case *wire.Statement_Ready:
		return fmt.Sprintf("ready for epoch %d", kind.Ready.GetEpoch())
	case *wire.Statement_Testimony:
		condition := strings.TrimPrefix(kind.Testimony.GetCondition().String(), "CONDITION_")
		return fmt.Sprintf("finds %s %s", kind.Testimony.GetPeer(), strings.ToLower(condition))
	case *wire.Statement_Opinion:
		regard := strings.TrimPrefix(kind.Opinion.GetRegard().String(), "REGARD_")
		return fmt.Sprintf("regards %s as %s", kind.Opinion.GetPeer(), strings.ToLower(regard))
	case *wire.Statement_Pardon:
		return "pardoned " + kind.Pardon.GetSubject()
	case *wire.Statement_Return:
		return "returned"
	case *wire.Statement_Leave:
		return fmt.Sprintf("has %s leave", kind.Leave.GetPeer())
	case *wire.Statement_Removal:
		return "removed " + kind.Removal.GetPeer()
	case *wire.Statement_Settings:
		return "set " + settingsOf(kind.Settings).String()
	case *wire.Statement_Salvage:
		return fmt.Sprintf("accepted the loss of data in epoch %d", kind.Salvage.GetEpoch())
	case *wire.Statement_Policy:
		if len(kind.Policy.GetModules()) == 0 {
			return fmt.Sprintf("restored version %d of the policy", kind.Policy.GetRestores())
		}
		return fmt.Sprintf("pushed a policy; modules: %d", len(kind.Policy.GetModules()))
	case *wire.Statement_Delegation:
		d := kind.Delegation
		given := delegation.Delegation{User: pki.Name(statement.GetAuthor()), Prefix: acl.Prefix(d.GetPrefix()), Rights: delegation.Rights(d.GetRights())}
		until := time.UnixMicro(d.GetExpiresMicros()).UTC().Format(time.RFC3339)
		if given.Audits() {
			return fmt.Sprintf("token %x lets %s audit until %s", d.GetId(), d.GetGateway(), until)
		}
		return fmt.Sprintf("token %x lets %s %s until %s under %q", d.GetId(), d.GetGateway(), strings.Join(given.Rights.Names(), ","), until, given.Prefix)
	case *wire.Statement_Withdrawal:
		return fmt.Sprintf("revoked token %x", kind.Withdrawal.GetId())
	case *wire.Statement_Recovery:
		return fmt.Sprintf("recovered the ledger, and removed [%s]", strings.Join(kind.Recovery.GetRemoved(), " "))
	}
	list := statement.GetGrant().GetList()
	return fmt.Sprintf("prefix grant: readers [%s], writers [%s]",
		strings.Join(list.GetReaders(), " "), strings.Join(list.GetWriters(), " "))
}

// Call returns the id that the audit events of a statement have at every coordinator.
func (s Summary) Call() uint64 {
	sum := sha256.Sum256(fmt.Append(nil, s.Author, " ", s.Sequence, " ", s.Text))
	return binary.BigEndian.Uint64(sum[:])
}

package ledger

import (
	"fmt"
	"strings"

	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Summary says in words what one entry did.
type Summary struct {
	Author pki.Name
	Prefix string // set for a prefix grant
	Text   string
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
		return Summary{Author: pki.Name(introduction.GetName()), Text: "introduced"}, nil
	}
	var statement wire.Statement
	if err := wire.Decode(entry.GetStatement().GetMessage(), &statement); err != nil {
		return Summary{}, err
	}
	return Summary{pki.Name(statement.GetAuthor()), statement.GetGrant().GetPrefix(), describe(&statement)}, nil
}

func describe(statement *wire.Statement) string {
	switch {
	case statement.GetFounding() != nil:
		return "founded the cluster"
	case statement.GetJoin() != nil:
		return "joined"
	case statement.GetReady() != nil:
		return fmt.Sprintf("ready for epoch %d", statement.GetReady().GetEpoch())
	}
	list := statement.GetGrant().GetList()
	return fmt.Sprintf("prefix grant: readers [%s], writers [%s]",
		strings.Join(list.GetReaders(), " "), strings.Join(list.GetWriters(), " "))
}

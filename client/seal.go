package client

import (
	"context"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/pki"
)

func isSealed(held *record.Record) bool { return held.Live(time.Now()) && held.Content.Sealed }

// recipientsOf returns the owner of a key, and all whom its list or a prefix grant lets read it.
func (c *Client) recipientsOf(key acl.Key, list acl.List) ([]content.Recipient, error) {
	state := c.view.State()
	for _, grant := range state.Grants(key) {
		list = list.Union(grant.List)
	}
	names := []pki.Name{key.Owner()}
	for _, entry := range list.Readers {
		if name, single := nameIn(entry); single {
			names = append(names, name)
		}
	}
	if len(names) <= len(list.Readers) { // some entry stands for many
		for identity := range state.Identities() {
			if acl.Admits(list.Readers, identity) {
				names = append(names, identity.Name)
			}
		}
	}
	slices.Sort(names)
	var recipients []content.Recipient
	for _, name := range slices.Compact(names) {
		if recipient, found := c.recipient(state, name); found {
			recipients = append(recipients, recipient)
		} else if name == key.Owner() && !state.Knows(name) {
			return nil, notEnrolled(name)
		}
	}
	return recipients, content.CheckRecipients(recipients)
}

func (c *Client) recipient(state *ledger.State, name pki.Name) (_ content.Recipient, found bool) {
	if name == c.view.Name() { // who may not be in the ledger yet
		return content.Recipient{Name: name, EncryptionKey: c.view.Self().Keys().EncryptionKey()}, true
	}
	reader, _ := state.Identity(name)
	encryptionKey := state.EncryptionKey(name)
	return content.Recipient{Name: name, EncryptionKey: encryptionKey}, encryptionKey != nil && !c.view.Revokes(reader.Key)
}

func nameIn(entry acl.Entry) (_ pki.Name, single bool) {
	name, err := pki.ParseName(string(entry))
	return name, err == nil
}

// checkEnrolled fails if a reader is named whose encryption key cannot be had.
func (c *Client) checkEnrolled(ctx context.Context, readers []string) error {
	if c.checkKnown(readers) == nil {
		return nil
	}
	ctx, cancel := patient(ctx)
	defer cancel()
	_ = c.view.Refresh(ctx) // a quorum has just answered, so this only looks further
	return c.checkKnown(readers)
}

func (c *Client) checkKnown(readers []string) error {
	for _, entry := range readers {
		if name, single := nameIn(acl.Entry(entry)); single && name != c.view.Name() && !c.view.State().Knows(name) {
			return notEnrolled(name)
		}
	}
	return nil
}

func notEnrolled(name pki.Name) error {
	return fault.Invalid.Errorf("nothing can be sealed for %s, who is not enrolled", name)
}

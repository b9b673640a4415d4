package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/quorum"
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
		switch encryptionKey := state.EncryptionKey(name); {
		case name == c.view.Name(): // who may not be in the ledger yet
			recipients = append(recipients, content.Recipient{Name: name, EncryptionKey: c.view.Self().Keys().EncryptionKey()})
		case encryptionKey != nil:
			recipients = append(recipients, content.Recipient{Name: name, EncryptionKey: encryptionKey})
		case name == key.Owner():
			return nil, notEnrolled(name)
		}
	}
	return recipients, content.CheckRecipients(recipients)
}

func nameIn(entry acl.Entry) (_ pki.Name, single bool) {
	name, err := pki.ParseName(string(entry))
	return name, err == nil
}

// checkEnrolled fails if a reader is named whose encryption key cannot be had.
func (c *Client) checkEnrolled(ctx context.Context, readers []string) error {
	unknown := func(entry string) bool {
		name, single := nameIn(acl.Entry(entry))
		return single && name != c.view.Name() && !c.view.State().Knows(name)
	}
	if slices.ContainsFunc(readers, unknown) {
		ctx, cancel := patient(ctx)
		defer cancel()
		_ = c.view.Refresh(ctx) // a quorum has just answered, so this only looks further
	}
	if first := slices.IndexFunc(readers, unknown); first >= 0 {
		return notEnrolled(pki.Name(readers[first]))
	}
	return nil
}

func notEnrolled(name pki.Name) error {
	return fault.Invalid.Errorf("nothing can be sealed for %s, who is not enrolled", name)
}

// rewrap lets all who may read a key open its value, if that is sealed. The new version
// shares the old one's chunks, and is a compare-and-swap so that it undoes no write.
func (c *Client) rewrap(ctx context.Context, key acl.Key, op *quorum.Operation, named []string) error {
	for range maxSwaps {
		held, err := op.Read(ctx, false)
		if err == nil && isSealed(held) {
			held, err = op.Read(ctx, true)
		}
		if err == nil && isSealed(held) {
			err = c.rewrapValue(ctx, op, held, named)
		}
		if err == nil {
			return nil
		}
		if !errors.Is(err, quorum.ErrLost) {
			return fmt.Errorf("the right is granted, but not yet the seal of %q: %w", key, err)
		}
	}
	return errBusy
}

func (c *Client) rewrapValue(ctx context.Context, op *quorum.Operation, held *record.Record, named []string) error {
	unenrolled := c.checkEnrolled(ctx, named) // the others get their wrappings all the same
	manifest, err := content.Parse(held)
	if err != nil {
		return err
	}
	recipients, err := c.recipientsOf(held.Key, op.List())
	if err != nil {
		return err
	}
	draft, needed, err := manifest.Rewrap(c.view.Self().Keys(), recipients)
	if err == nil && needed {
		draft.ContentType, draft.Expires = held.ContentType, held.Expires
		_, err = c.succeed(ctx, op, held, draft, nil)
	}
	if err != nil {
		return err
	}
	return unenrolled
}

package client

import (
	"context"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/pki"
)

// Keyset is an identity's private keys, unlocked. It needs no cluster, and is safe for
// concurrent use.
type Keyset struct{ credential *pki.Credential }

// Unlock opens the keyset of an enrolled directory. Without the passphrase that it needs it
// fails with [ErrLocked], and with a wrong one with [ErrDenied].
func Unlock(dir, passphrase string) (*Keyset, error) {
	credential, err := pki.LoadIssued(dir, passphrase)
	if err != nil {
		return nil, err
	}
	return &Keyset{credential}, nil
}

// ReadPassphrase returns the one line of a file, as the commands' --passphrase-file does.
func ReadPassphrase(path string) (string, error) { return textfile.ReadLine(path) }

// Name returns the name of the identity.
func (k *Keyset) Name() string { return string(k.credential.Identity().Name) }

// Encrypt is [Client.EncryptFor] the keyset's own identity.
func (k *Keyset) Encrypt(plain []byte, label string) ([]byte, error) {
	return pki.Encrypt(k.credential.Keys().EncryptionKey(), plain, labelled(label))
}

// Decrypt returns what was encrypted for this keyset under label, or fails with [ErrUnverified].
func (k *Keyset) Decrypt(ciphertext []byte, label string) ([]byte, error) {
	plain, err := k.credential.Keys().Decrypt(ciphertext, labelled(label))
	if err != nil {
		return nil, fault.Unverified.Errorf("%.128q is damaged, or was not encrypted for this keyset", label)
	}
	return plain, nil
}

// EncryptFor returns what only the present keyset of name can decrypt, and only under the
// same label. Unlike a sealed value, no later grant opens it to others. Anyone can
// encrypt for anyone: to know who has, store it under its label, and check [Info.Writer].
func (c *Client) EncryptFor(ctx context.Context, name string, plain []byte, label string) ([]byte, error) {
	reader, err := pki.ParseName(name)
	if err != nil {
		return nil, err
	}
	if !c.view.State().Knows(reader) {
		if err := c.consultLedger(ctx); err != nil {
			return nil, err
		}
	}
	recipient, found := c.recipient(c.view.State(), reader)
	switch {
	case found:
		return pki.Encrypt(recipient.EncryptionKey, plain, labelled(label))
	case c.view.State().Knows(reader):
		return nil, fault.Invalid.Errorf("nothing can be sealed for %s, who is revoked", reader)
	}
	return nil, notEnrolled(reader)
}

// labelled keeps an application from opening, or making, what Orthant itself encrypts.
func labelled(label string) []byte { return []byte("orthant application\x00" + label) }

package enroll

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/pki"
)

const (
	lockFile     = "enroll.lock"
	otherDirHint = "choose another --dir; nothing was changed"
)

// draft is a directory on its way to holding an identity.
type draft struct {
	dir       string
	keys      *pki.Keyset
	lock      io.Closer
	removeDir func()
	dropKeys  bool // they were made here, and no certificate can name them
}

func checkVacant(dir string) error {
	if dir == "" {
		return fault.Invalid.Errorf("the directory's name is empty")
	}
	switch _, err := os.Lstat(filepath.Join(dir, pki.IdentityFile)); {
	case err == nil:
		return fault.Invalid.Errorf("%s already holds an identity", dir).WithHint(otherDirHint)
	case !errors.Is(err, fs.ErrNotExist):
		return fault.Invalid.Errorf("%w", err)
	}
	return nil
}

func openDraft(dir string, trust *pki.Trust, passphrase string) (*draft, error) {
	removeDir, err := disk.MakeDir(dir)
	if err != nil {
		return nil, err
	}
	lock, err := disk.Claim(filepath.Join(dir, lockFile))
	if err != nil {
		removeDir()
		return nil, err
	}
	d := &draft{dir: dir, lock: lock, removeDir: removeDir}
	if err := d.prepare(trust, passphrase); err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func (d *draft) prepare(trust *pki.Trust, passphrase string) (err error) {
	if err := checkVacant(d.dir); err != nil {
		return err
	}
	if err := d.checkRoot(trust); err != nil {
		return err
	}
	path := d.path(pki.KeysetFile)
	if d.keys, err = readEarlierKeys(path, passphrase); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if d.keys, err = pki.NewKeyset(); err != nil {
		return err
	}
	err = d.keys.Create(path, passphrase)
	d.dropKeys = err == nil
	return err
}

// checkRoot keeps finish from replacing a root.crt that serves something else.
func (d *draft) checkRoot(trust *pki.Trust) error {
	text, err := textfile.Read(d.path(pki.RootFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if found, err := pki.ParseTrust(text); err != nil || found.ID() != trust.ID() {
		return fault.Invalid.Errorf("%s is not the root of the token's cluster", d.path(pki.RootFile)).WithHint(otherDirHint)
	}
	return nil
}

// readEarlierKeys returns the keys of an unfinished enrolment. It refuses a
// passphrase that they do not have, lest their owner think them protected.
func readEarlierKeys(path, passphrase string) (*pki.Keyset, error) {
	keys, err := pki.ReadKeyset(path, "")
	switch {
	case passphrase == "":
		return keys, err
	case err == nil:
		return nil, fault.Invalid.Errorf("%s, from an earlier attempt, has no passphrase", path).
			WithHint("finish that enrolment without --passphrase-file")
	}
	return pki.ReadKeyset(path, passphrase)
}

// keep records that the CA may have certified the keys.
func (d *draft) keep() { d.dropKeys = false }

// finish writes identity.crt last, because that marks the directory as enrolled.
func (d *draft) finish(self *pki.Credential, caURL string) error {
	if err := writeTrust(d.dir, self.Trust()); err != nil {
		return err
	}
	if caURL != "" {
		if err := caproto.WriteAddress(d.dir, caURL); err != nil {
			return err
		}
	}
	return disk.Create(d.path(pki.IdentityFile), caproto.EncodePEM(self.Chain()...), disk.Public)
}

// close removes what is of no more use. Whatever it cannot remove does no harm.
func (d *draft) close() {
	if d.dropKeys {
		_ = os.Remove(d.path(pki.KeysetFile))
	}
	_ = d.lock.Close()
	d.removeDir()
}

func (d *draft) path(name string) string { return filepath.Join(d.dir, name) }

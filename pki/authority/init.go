package authority

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// unfinishedFile is written first and FORMAT last. Between the two, the files in
// a directory are no CA, and the next Init may clear them away.
const unfinishedFile = "UNFINISHED"

// Options describes a new CA.
type Options struct {
	Cluster    pki.Name
	URL        string // where others reach it; https://127.0.0.1:7400 if empty
	Passphrase string // protects both private keys, unless empty
}

// Init makes the CA of a new cluster in dir. It never overwrites one, and after
// a failure or a crash it can be run again.
func Init(dir string, options Options, now time.Time) error {
	if _, err := pki.ParseName(string(options.Cluster)); err != nil {
		return fmt.Errorf("cluster: %w", err)
	}
	// It is the host of each certificate's URI, where crypto/x509 refuses an empty label.
	if slices.Contains(strings.Split(string(options.Cluster), "."), "") {
		return fault.Invalid.Errorf("cluster name %q cannot start or end with a dot, or have two in a row", options.Cluster)
	}
	address, err := caproto.ParseURL(cmp.Or(options.URL, defaultURL))
	if err != nil {
		return err
	}
	options.URL = address.String()
	if err := checkVacant(dir); err != nil {
		return err
	}
	removeDir, err := disk.MakeDir(dir)
	if err != nil {
		return err
	}
	if err := initLocked(dir, options, now); err != nil {
		removeDir()
		return err
	}
	return nil
}

func initLocked(dir string, options Options, now time.Time) error {
	lock, err := lockState(context.Background(), dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := checkVacant(dir); err != nil {
		return err
	}
	if err := removeParts(dir); err != nil {
		return err
	}
	unfinished := filepath.Join(dir, unfinishedFile)
	err = disk.Replace(unfinished, []byte("ca init did not finish here; run it again\n"), disk.Public)
	if err == nil {
		err = writeParts(dir, options, now)
	}
	if err != nil {
		if removeParts(dir) == nil {
			_ = os.Remove(unfinished)
			_ = os.Remove(filepath.Join(dir, lockFile))
		}
		return err
	}
	if err := format().Mark(dir); err != nil {
		return err
	}
	return os.Remove(unfinished)
}

// parts lists what a CA is made of. The folders are first: only a CA that has been
// used has them, and failing to remove one stops removeParts before any key.
func parts() []string {
	return []string{
		identitiesDir, tokensDir, keysDir,
		pki.RootFile, issuerFile, rootKeyFile, issuerKeyFile, caproto.AddressFile,
	}
}

func checkVacant(dir string) error {
	const hint = "choose another --dir; nothing was changed"
	if dir == "" {
		return fault.Invalid.Errorf("the directory's name is empty")
	}
	taken := slices.IndexFunc(parts(), func(name string) bool { return exists(filepath.Join(dir, name)) })
	unfinished := exists(filepath.Join(dir, unfinishedFile))
	// FORMAT is looked for last, in case another Init finishes meanwhile.
	switch marked, err := format().Check(dir); {
	case err != nil:
		return err
	case marked:
		return fault.Invalid.Errorf("%s already holds a ca", dir).WithHint(hint)
	case taken >= 0 && !unfinished:
		return fault.Invalid.Errorf("%s already exists", filepath.Join(dir, parts()[taken])).WithHint(hint)
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func removeParts(dir string) error {
	for _, name := range parts() {
		if err := os.Remove(filepath.Join(dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func writeParts(dir string, options Options, now time.Time) error {
	var id pki.ClusterID
	rand.Read(id[:])
	rootKey, errRoot := newSigningKey()
	issuerKey, errIssuer := newSigningKey()
	if err := cmp.Or(errRoot, errIssuer); err != nil {
		return fmt.Errorf("generate keys: %w", err)
	}
	root, err := rootProfile(options.Cluster, id).signOwn(rootKey, nil, rootKey, now)
	if err != nil {
		return err
	}
	issuer, err := issuerProfile(options.Cluster, id).signOwn(issuerKey, root, rootKey, now)
	if err != nil {
		return err
	}
	return cmp.Or(
		rootKey.create(filepath.Join(dir, rootKeyFile), options.Passphrase),
		issuerKey.create(filepath.Join(dir, issuerKeyFile), options.Passphrase),
		caproto.WriteAddress(dir, options.URL),
		disk.Create(filepath.Join(dir, issuerFile), caproto.EncodePEM(issuer.Raw), disk.Public),
		disk.Create(filepath.Join(dir, pki.RootFile), caproto.EncodePEM(root.Raw), disk.Public),
	)
}

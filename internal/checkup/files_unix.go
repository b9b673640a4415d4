//go:build unix

package checkup

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"example.com/orthant/client"
	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/pki"
)

const (
	othersWrite fs.FileMode = 0o022
	othersAny   fs.FileMode = 0o077
	// Of folders under data/ that are searched. Further down lie chunks, without number.
	ownerDepth = 2
)

func fileChecks(dir string) (checks []client.Check) {
	top, err := os.Stat(dir)
	if err != nil {
		return []client.Check{warning("files", "", "%v", err)}
	}
	owner := ownerOf(top)
	if owner != os.Geteuid() {
		checks = append(checks, warning("files", "run commands as its owner", "%s belongs to %s, and not to %s", dir, userName(owner), userName(os.Geteuid())))
	}
	checks = append(checks, modeChecks(dir, othersWrite, "go-w")...)
	paths := []string{filepath.Join(dir, pki.KeysetFile), cluster.DataDir(dir)}
	for _, secret := range paths {
		checks = append(checks, modeChecks(secret, othersAny, "go=")...)
	}
	// Whoever can replace one of these chooses whom the identity trusts.
	for _, name := range []string{pki.RootFile, pki.IdentityFile, pki.BulletinFile, caproto.AddressFile} {
		paths = append(paths, filepath.Join(dir, name))
		checks = append(checks, modeChecks(filepath.Join(dir, name), othersWrite, "go-w")...)
	}
	for _, path := range paths {
		if stray, its := findStray(path, owner, ownerDepth); stray != "" {
			checks = append(checks, warning("files", "chown -R "+userName(owner)+" "+quoted(dir),
				"%s belongs to %s, and the directory to %s", stray, userName(its), userName(owner)))
			break
		}
	}
	if len(checks) == 0 {
		return []client.Check{fine("files", "only %s can read the keys or change the directory", userName(owner))}
	}
	return checks
}

// PassphraseFile lets the file's group read it, as a service's may have to.
func PassphraseFile(path string) []client.Check {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	return modeChecks(path, 0o027, "g-w,o=")
}

// modeChecks passes over a file that is missing or out of reach, which matters only if opening says so.
func modeChecks(path string, barred fs.FileMode, chmod string) []client.Check {
	info, err := os.Stat(path)
	if err != nil || info.Mode()&barred == 0 {
		return nil
	}
	verb := "read"
	if info.Mode()&barred&othersWrite != 0 {
		verb = "change"
	}
	return []client.Check{warning("files", "chmod "+chmod+" "+quoted(path), "others can %s %s, whose mode is %04o", verb, path, info.Mode().Perm())}
}

// findStray returns a file at or under path that is not owner's, and whose it is.
func findStray(path string, owner, depth int) (stray string, its int) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return "", 0 // a running peer removes files at any time
	case ownerOf(info) != owner:
		return path, ownerOf(info)
	case !info.IsDir() || depth == 0:
		return "", 0
	}
	entries, _ := os.ReadDir(path) // likewise
	for _, entry := range entries {
		if entry.Name() == "lost+found" { // root's, where the folder is a disk of its own
			continue
		}
		if stray, its := findStray(filepath.Join(path, entry.Name()), owner, depth-1); stray != "" {
			return stray, its
		}
	}
	return "", 0
}

// quoted makes a path one word of a command that is safe to paste.
func quoted(path string) string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	return cli.ShellWord(path)
}

//go:build e2e

// Package packaging checks the ways in which the project reaches its users: an
// archive, make install, and an import.
package packaging

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/shelltest"
)

// outside returns a shell in an empty directory, where $CHECKOUT names the sources.
func outside(t *testing.T) shelltest.Shell {
	t.Helper()
	t.Parallel()
	checkout, err := filepath.Abs("../..")
	faulttest.Must(t, err)
	s := shelltest.Shell{T: t, Dir: t.TempDir(), Patience: 20 * time.Minute} // a cold build may come first
	// With -trimpath, a copy of the sources compiles to what is in the cache already.
	s.Env = []string{"CHECKOUT=" + checkout, "CGO_ENABLED=0", "GOWORK=off", "GOFLAGS=" + strings.TrimSpace(s.Run("go env GOFLAGS")) + " -trimpath"}
	return s
}

func TestMain(m *testing.M) {
	shelltest.ForgetSettings()
	m.Run()
}

// wantStored runs a cluster from the programs in bin, and has store write alice/note.
func wantStored(s shelltest.Shell, bin, store, value string) {
	s.T.Helper()
	s.Patience = 0
	s.Want(`PATH="$PWD/`+bin+`:$PATH" sh "$CHECKOUT/tests/packaging/testdata/cluster.sh" `+shelltest.FreeAddress(s.T)+" "+store, value)
}

// wantManuals checks that what lies under prefix beside the programs is theirs.
func wantManuals(s shelltest.Shell, prefix string) {
	s.T.Helper()
	for file, text := range map[string]string{
		"man/man1/peer-put.1":                 "if-absent",
		"man/man1/ca-init.1":                  "cluster",
		"bash-completion/completions/peer":    "__start_peer",
		"zsh/site-functions/_ca":              "#compdef ca",
		"fish/vendor_completions.d/peer.fish": "complete -c peer",
	} {
		s.Run("grep -qF '" + text + "' '" + prefix + "/share/" + file + "'")
	}
}

func TestAClusterRunsFromAnArchive(t *testing.T) {
	s := outside(t)
	name := "orthant-v1.2.3-" + runtime.GOOS + "-" + runtime.GOARCH
	s.RunNoisy(`make -C "$CHECKOUT" dist DIST="$PWD" VERSION=v1.2.3 TARGETS=` + runtime.GOOS + "/" + runtime.GOARCH)
	s.Want(`if command -v sha256sum >/dev/null; then sha256sum -c SHA256SUMS; else shasum -a 256 -c SHA256SUMS; fi`, name+".tar.gz: OK\n")
	s.Run("tar -xzf " + name + ".tar.gz")

	s.Want(name+"/bin/peer version", "orthant v1.2.3, built with "+runtime.Version()+"\n")
	wantManuals(s, name)
	s.Run("cd " + name + "; ls README.md docs/running.md lib/systemd/system/orthant-peer.service")
	s.Want("cd "+name+`; go version -m bin/ca bin/peer | while read -r kind module version _; do
		[ "$kind" != dep ] || grep -qF "======== $module $version: " NOTICES.txt || echo "$module"; done`, "")
	s.Run("grep -q 'Apache License' " + name + "/NOTICES.txt")
	wantStored(s, name+"/bin", `sh -c 'printf unpacked | peer put --dir alice alice/note'`, "unpacked")
}

// A clone has only what is committed.
func TestAClusterRunsFromAnInstalledClone(t *testing.T) {
	s := outside(t)
	const where, prefix = ` DESTDIR="$PWD/a stage" PREFIX=/opt`, "a stage/opt"
	s.RunNoisy(`git clone -q --depth 1 "file://$CHECKOUT" clone`)
	// One file is another package's, and one is of an earlier version.
	s.Run(`mkdir -p '` + prefix + `/share/orthant'; cd '` + prefix + `'; touch share/foreign share/former; echo share/former >share/orthant/installed-files`)
	s.RunNoisy("umask 077; make -C clone install" + where)
	s.Want(`find '`+prefix+`/bin' '`+prefix+`/share/man' ! -perm -004; git -C clone status --porcelain`, "")
	s.Run("mv clone elsewhere")

	wantManuals(s, prefix)
	wantStored(s, prefix+"/bin", `sh -c 'printf installed | peer put --dir alice alice/note'`, "installed")

	s.RunNoisy("make -C elsewhere uninstall" + where)
	s.Want(`find 'a stage' -type f`, prefix+"/share/foreign\n")
}

func TestAModuleOfItsOwnStoresAKey(t *testing.T) {
	s := outside(t)
	faulttest.Must(t, os.CopyFS(s.Dir, os.DirFS("testdata/app")))
	// It starts from the project's own list of versions, so that nothing is fetched.
	s.RunNoisy(`cp "$CHECKOUT/go.mod" "$CHECKOUT/go.sum" .
		go mod edit -module example.org/app -require example.com/orthant@v0.0.0 -replace "example.com/orthant=$CHECKOUT"
		go build -ldflags '-s -w' -o app .
		GO_LDFLAGS='-s -w' "$CHECKOUT/scripts/build.sh" "$PWD/bin" ./cmd/ca ./cmd/peer`)
	wantStored(s, "bin", "./app alice", "from a module")
}

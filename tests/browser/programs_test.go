//go:build e2e

package browser

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/shelltest"
)

var programPackages = []string{"../../cmd/ca", "../../cmd/peer", "../../apps/..."}

// programDir is set once they are built.
var programDir string

var build = sync.OnceValue(func() (err error) {
	if programDir, err = os.MkdirTemp("", "orthant-bin-"); err != nil {
		return err
	}
	if out, err := exec.Command("go", append([]string{"build", "-ldflags=-s", "-o", programDir}, programPackages...)...).CombinedOutput(); err != nil { //nolint:gosec // our own directory
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
})

// programs returns the directory that has them.
func programs(t *testing.T) string {
	t.Helper()
	faulttest.Must(t, build())
	return programDir
}

func newShell(t *testing.T, variables ...string) shelltest.Shell {
	t.Helper()
	return shelltest.Shell{T: t, Dir: t.TempDir(), Env: append(variables, "PATH="+programs(t)+string(os.PathListSeparator)+os.Getenv("PATH"))}
}

// follow opens a sign-in link in a browser that has never seen its server.
func follow(t *testing.T, link string) *tab {
	t.Helper()
	origin, fragment, _ := strings.Cut(link, "/#")
	tab := newTab(t, origin)
	tab.open("/#" + fragment)
	return tab
}

// linkOf returns the first sign-in link that a server has printed after label.
func linkOf(t *testing.T, server *shelltest.Server, label string) string {
	t.Helper()
	found := regexp.MustCompile(regexp.QuoteMeta(label) + ` *(http://\S+)`).FindStringSubmatch(disktest.Read(t, server.Log))
	if found == nil {
		t.Fatalf("no link follows %q", label)
	}
	return found[1]
}

// wantNoSideways fails if the page would scroll sideways on a phone.
func (tab *tab) wantNoSideways() {
	tab.t.Helper()
	tab.resize(phone)
	tab.settle()
	if width := run[int](tab, `() => Math.max(...['html', 'main'].map((name) => document.querySelector(name).scrollWidth))`); width > phone {
		tab.t.Errorf("the page is %d pixels wide", width)
	}
	tab.resize(desktop)
}

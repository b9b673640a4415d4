package nstest

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestLoopbackCarriesMulticast(t *testing.T) {
	if !Isolated(t) {
		return
	}
	group := &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: 5353}
	listener, err := net.ListenMulticastUDP("udp4", nil, group)
	faulttest.Must(t, err)
	defer listener.Close()
	sender, err := net.DialUDP("udp4", nil, group)
	faulttest.Must(t, err)
	defer sender.Close()
	_, err = sender.Write([]byte("hello"))
	faulttest.Must(t, err)
	faulttest.Must(t, listener.SetReadDeadline(time.Now().Add(time.Minute)))
	n, from, err := listener.ReadFromUDP(make([]byte, 16))
	if err != nil || n != len("hello") || !from.IP.IsLoopback() {
		t.Fatalf("got %d bytes from %v: %v", n, from, err)
	}
}

func TestProgramsShareTheNamespacesAndTheDisk(t *testing.T) {
	if !Isolated(t) {
		return
	}
	own, err := namespaces()
	faulttest.Must(t, err)
	dir := SmallDisk(t, 1<<16)
	program := exec.CommandContext(t.Context(), "sh", "-c", "readlink /proc/self/ns/net >seen")
	program.Dir = dir
	faulttest.Must(t, program.Run())
	seen, err := os.ReadFile(filepath.Join(dir, "seen"))
	if err != nil || strings.TrimSpace(string(seen)) != own[1] {
		t.Fatalf("the program was in %q, want %q: %v", seen, own[1], err)
	}
}

func TestASmallDiskFills(t *testing.T) {
	if !Isolated(t) {
		return
	}
	const size = 1 << 20
	dir := SmallDisk(t, size)
	faulttest.Must(t, os.WriteFile(filepath.Join(dir, "all"), make([]byte, size), 0o600))
	if err := os.WriteFile(filepath.Join(dir, "more"), []byte{1}, 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("got %v, want a full disk", err)
	}
}

func TestSubtestsAreIsolatedByName(t *testing.T) {
	for _, name := range []string{"a (b|c", "twin", "twin", "x/y"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if Isolated(t) && !Isolated(t) {
				t.Error("a second call left the namespaces")
			}
		})
	}
}

func TestTheParentsNamespacesAreRefused(t *testing.T) {
	own, err := namespaces()
	if err != nil {
		t.Skip(err)
	}
	for parent, cause := range map[string]string{
		"":                           "does not name",
		"1":                          "does not name",
		strings.Join(own, " "):       "shared",
		"user:[1] mnt:[1] " + own[1]: "shared",
		"user:[1] net:[1] " + own[2]: "shared",
	} {
		faulttest.Want(t, checkApart(parent), fault.Other, cause)
	}
}

func TestTheChildsResultIsTheParents(t *testing.T) {
	const variable = "NSTEST_OUTCOME"
	if outcome := os.Getenv(variable); outcome != "" {
		if Isolated(t) {
			map[string]func(...any){"PASS": t.Log, "FAIL": t.Error, "SKIP": t.Skip}[outcome]("the child's words")
		}
		return
	}
	binary, err := os.Executable()
	faulttest.Must(t, err)
	for _, outcome := range []string{"PASS", "FAIL", "SKIP"} {
		parent := exec.CommandContext(t.Context(), binary, childFlags(t)...) //nolint:gosec // this very program
		parent.Env = append(os.Environ(), variable+"="+outcome)
		bytes, err := parent.CombinedOutput()
		output := string(bytes)
		if strings.Contains(output, "the system ") {
			t.Skip(output)
		}
		if (err != nil) != (outcome == "FAIL") || !strings.Contains(output, "\n--- "+outcome) || !strings.Contains(output, "the child's words") {
			t.Errorf("want %s, got %v:\n%s", outcome, err, output)
		}
	}
}

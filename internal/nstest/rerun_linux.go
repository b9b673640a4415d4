package nstest

import (
	"bytes"
	"errors"
	"flag"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A program that the child leaves behind may hold its output open for this long.
const outputPatience = 5 * time.Second

// refusals are the ways in which kernels and sandboxes deny a namespace.
var refusals = []syscall.Errno{syscall.EPERM, syscall.EACCES, syscall.EINVAL, syscall.ENOSPC, syscall.ENOSYS, syscall.EUSERS}

// rerun runs t in a child with new namespaces, and gives t the child's result.
func rerun(t *testing.T) {
	t.Helper()
	own, err := namespaces()
	if err != nil {
		t.Skipf("the system shows no namespaces: %v", err)
	}
	binary, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	var output bytes.Buffer
	child := exec.CommandContext(t.Context(), binary, childFlags(t)...) //nolint:gosec // this very program
	child.Env = append(os.Environ(), parentVariable+"="+strings.Join(own, " "))
	// The race detector would idle for a second at the end of every child.
	child.Env = append(child.Env, "GORACE=atexit_sleep_ms=0 "+os.Getenv("GORACE"))
	child.Stdout, child.Stderr, child.WaitDelay = &output, &output, outputPatience
	child.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET | syscall.CLONE_NEWNS,
		// Only the namespace's root keeps its capabilities across exec.
		UidMappings: []syscall.SysProcIDMap{{ContainerID: 0, HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: 0, HostID: os.Getegid(), Size: 1}},
		Pdeathsig:   syscall.SIGKILL,
	}
	// Pdeathsig fires when the starting thread ends, so nobody else may have it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := child.Start(); err != nil {
		if errno, ok := errors.AsType[syscall.Errno](err); ok && slices.Contains(refusals, errno) {
			t.Skipf("the system refuses namespaces: %v", err)
		}
		t.Fatal(err)
	}
	err = child.Wait()
	t.Logf("in its namespaces:\n%s", &output)
	reported := func(result string) bool { return strings.Contains(output.String(), "--- "+result+": "+t.Name()+" (") }
	switch {
	case err != nil:
		t.Errorf("the isolated test failed: %v", err)
	case reported("SKIP"):
		t.Skip("the isolated test was skipped")
	case !reported("PASS"):
		t.Error("the child did not run the test")
	}
}

// childFlags selects t alone, under the options that this run was given.
func childFlags(t *testing.T) []string {
	levels := strings.Split(t.Name(), "/")
	for i, level := range levels {
		levels[i] = "^" + regexp.QuoteMeta(level) + "$"
	}
	flags := []string{"-test.v", "-test.run=" + strings.Join(levels, "/")}
	if deadline, ok := t.Deadline(); ok {
		// The child gives up first, so that its stacks are the ones shown.
		flags = append(flags, "-test.timeout="+max(time.Until(deadline)*9/10, time.Millisecond).String())
	}
	for _, name := range []string{"test.short", "test.skip", "test.gocoverdir"} {
		if option := flag.Lookup(name); option != nil {
			flags = append(flags, "-"+name+"="+option.Value.String())
		}
	}
	return flags
}

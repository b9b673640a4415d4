package tests

import (
	"crypto/rand"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/quorum"
)

// More chunks than a client has under way at once, and a short one at the end.
const filmSize = 12<<20 + 5

func TestFiles(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 2)
	film := make([]byte, filmSize)
	rand.Read(film)
	disktest.Write(t, film, c.path("film"))
	c.run("peer put --dir alice alice/film film")

	finishStalled := stallTransfers(c.shell)
	for name, test := range map[string]func(*shell){
		"odd keys": oddKeys, "empty": emptyValue, "pipes": pipes, "ranges": ranges, "failed download": failedDownload,
		"interrupted upload": interruptedUpload, "sealing": sealing, "conditions": conditions, "expiry": expiry,
		"folders": folders, "terminal": terminal, "lease": lease, "listing": listing, "watching": watching,
	} {
		t.Run(name, func(t *testing.T) { test(&shell{t, c.dir}) })
	}
	finishStalled()
}

// stallTransfers holds up an upload and a download for longer than any one step may take.
func stallTransfers(s *shell) (finish func()) {
	s.run("mkfifo gate")
	gate, err := os.OpenFile(s.path("gate"), os.O_RDWR, 0) // its readers wait until this closes
	faulttest.Must(s.t, err)
	s.t.Cleanup(func() { gate.Close() })
	put := s.serve(`sh -c '(cat film; echo stalled >&2; cat - film) < gate | peer put --dir alice alice/slow'`, "stalled")
	get := s.serve(`sh -c 'peer get --dir alice alice/film | (dd bs=1 count=1; echo stalled >&2; cat <&3; cat) 3< gate | cmp - film'`, "stalled")
	overdue := time.After(quorum.Patience + time.Second)
	return func() {
		<-overdue
		faulttest.Must(s.t, gate.Close())
		faulttest.Must(s.t, put.Wait())
		faulttest.Must(s.t, get.Wait())
		s.run("cat film film > twice; peer get --dir alice alice/slow | cmp - twice")
	}
}

func oddKeys(s *shell) {
	paths := []string{"b", "a/b", "50%", "50%25", "a+b", "a b", "a?b#c", "\u00e9", "e\u0301", "-o"}
	noPaths := []string{"a//b", "a/../b", "a/./b", "../escaped", "/rooted", "a/", "b/under"}
	all := slices.Concat(noPaths, paths)
	for _, rest := range all {
		s.run(fmt.Sprintf("printf %%s '%s' | peer put --dir alice 'alice/odd/%[1]s' --if-absent", rest))
	}
	for _, rest := range all {
		s.want(fmt.Sprintf("peer get --dir alice 'alice/odd/%s'", rest), rest)
	}

	_, stderr, status := s.try("mkdir odd; peer get --dir alice -r alice/odd -o odd/in")
	want := map[string]string{"in": "", "in/a": ""}
	for _, path := range paths {
		want["in/"+path] = path
	}
	if got := disktest.Snapshot(s.t, s.path("odd")); status != 2 || !maps.Equal(got, want) {
		s.t.Errorf("status %d, and the folder holds %q", status, got)
	}
	for _, rest := range noPaths {
		if !strings.Contains(stderr, fmt.Sprintf("skipped %q", "alice/odd/"+rest)) {
			s.t.Errorf("%s is not named in %s", rest, stderr)
		}
	}
}

func emptyValue(s *shell) {
	for _, flags := range []string{"", "--seal"} {
		s.run("peer put --dir alice alice/empty /dev/null " + flags)
		s.want("echo old > empty; peer get --dir alice alice/empty -o empty; cat empty", "")
		s.refused(6, "already has a value", "peer put --dir alice alice/empty film --if-absent")
		s.refused(2, "past the end", "peer get --dir alice alice/empty --range 0-")
	}
}

func pipes(s *shell) {
	s.run("cat film | peer put --dir alice alice/piped; peer get --dir alice alice/piped | cmp - film")
	s.run("mkfifo in out; cat film > in & peer put --dir alice alice/piped in; cmp out film & peer get --dir alice alice/piped -o out; wait $!; test -p out")
	s.want("peer get --dir alice alice/film | head -c 1 | wc -c", "1\n")
}

func ranges(s *shell) {
	film := disktest.Read(s.t, s.path("film"))
	for text, want := range map[string]string{
		"0-0": film[:1], "1048570-1048580": film[1048570:1048581], fmt.Sprint(filmSize-9, "-"): film[filmSize-9:],
	} {
		s.want("peer get --dir alice alice/film --range "+text, want)
	}
	s.run("mkdir ranges")
	for _, text := range []string{fmt.Sprint("0-", filmSize), fmt.Sprint(filmSize, "-")} {
		s.refused(2, "past the end", "peer get --dir alice alice/film -o ranges/part --range "+text, "ranges")
	}
	s.refused(2, "ends before", "peer get --dir alice alice/film --range 5-4")
}

func failedDownload(s *shell) {
	s.run("mkdir failed; echo old > failed/old")
	for _, file := range []string{"failed/old", "failed/new"} {
		s.refused(1, "file too large", "ulimit -f 4096; peer get --dir alice alice/film -o "+file, "failed")
	}
}

func interruptedUpload(s *shell) {
	s.run("mkfifo endless; echo old | peer put --dir alice alice/interrupted")
	put := s.serve("sh -c 'echo started; exec peer put --dir alice alice/interrupted 0<> endless'", "started")
	s.run("cat film > endless")
	if put.Signal(syscall.SIGTERM) == nil || !strings.Contains(disktest.Read(s.t, put.Log), "interrupted: ") {
		s.t.Errorf("the upload said %q", disktest.Read(s.t, put.Log))
	}
	s.refused(5, "deadline", "peer put --dir alice alice/interrupted --timeout 300ms 0<> endless")
	s.want("peer get --dir alice alice/interrupted", "old\n")
}

// field returns one field of stat, as JSON.
func (s *shell) field(identity, key, name string) string {
	s.t.Helper()
	return fields(s.t, s.run(fmt.Sprintf("peer stat --json --dir %s %s", identity, key)), name)[name]
}

func sealing(s *shell) {
	s.run("peer put --dir alice alice/secret film --seal; peer grant --dir alice alice/secret --readers bob")
	s.run("peer get --dir bob alice/secret | cmp - film")
	s.want("peer get --dir bob alice/secret --range 2097150-2097153", disktest.Read(s.t, s.path("film"))[2097150:2097154])
	for _, step := range []struct{ flags, sealed string }{{"", "true"}, {"--unseal", "false"}} {
		s.run("echo next | peer put --dir alice alice/secret " + step.flags)
		if got := s.field("bob", "alice/secret", "sealed"); got != step.sealed {
			s.t.Errorf("after put %s, sealed is %s", step.flags, got)
		}
	}
	s.refused(2, "not both", "peer put --dir alice alice/secret film --seal --unseal")
}

func conditions(s *shell) {
	first := fields(s.t, s.run("echo 1 | peer put --dir alice alice/count --if-absent --json"), "version")["version"]
	s.run("echo 2 | peer put --dir alice alice/count --if-version " + first)
	s.refused(6, "is at version", "echo 3 | peer put --dir alice alice/count --if-version "+first)
	s.refused(6, "is at version", "peer rm --dir alice alice/count --if-version "+first)
	s.refused(2, "empty", `peer rm --dir alice alice/count --if-version "$unset"`)
	s.want("peer get --dir alice alice/count", "2\n")
	s.run("peer rm --dir alice alice/count --if-version " + s.field("alice", "alice/count", "version"))
	s.refused(3, "not found", "peer get --dir alice alice/count")
}

func expiry(s *shell) {
	s.run("echo x | peer put --dir alice alice/month --ttl 30d; echo x | peer put --dir alice alice/moment --ttl 1ms; sleep 0.01")
	var written, expires time.Time
	faulttest.Must(s.t, written.UnmarshalJSON([]byte(s.field("alice", "alice/month", "time"))))
	faulttest.Must(s.t, expires.UnmarshalJSON([]byte(s.field("alice", "alice/month", "expires"))))
	if expires.Sub(written) != 30*24*time.Hour {
		s.t.Errorf("written at %s, it expires at %s", written, expires)
	}
	s.refused(3, "not found", "peer get --dir alice alice/moment")
	s.run(`echo x | ORTHANT_TTL=1ms peer put --dir alice alice/moment --json | grep -q '"expires":null'`)
	s.refused(2, "longer than 0", "peer put --dir alice alice/month film --ttl 0s")
}

func folders(s *shell) {
	s.run("mkdir -p tree/a/b outside; cp film tree/a/b; echo one > 'tree/a b'; : > tree/empty")
	s.run("peer put --dir alice -r alice/tree tree --seal --readers bob; peer get --dir bob -r alice/tree/ -o copy; diff -r tree copy")
	s.refused(3, "no key", "peer get --dir bob -r alice/odd -o outside/new", "outside")
	s.refused(4, "not a writer", "peer put --dir bob -r alice/tree tree")
	s.refused(2, "needs a folder", "peer get --dir bob -r alice/tree")

	defer disktest.Unchanged(s.t, s.path("outside"))()
	_, stderr, status := s.try("rm -r copy/a copy/empty; ln -s ../outside copy/a; ln -s ../outside/empty copy/empty; peer get --dir bob -r alice/tree -o copy")
	if status != 2 || strings.Count(stderr, "is a symbolic link") != 2 {
		s.t.Errorf("status %d: %s", status, stderr)
	}
}

func terminal(s *shell) {
	if runtime.GOOS != "linux" {
		s.t.Skip("script takes other flags here")
	}
	const slowPut = "(cat film; sleep 0.4; echo) | peer put --dir alice alice/shown"
	if shown := s.run("script -qec '" + slowPut + "' /dev/null"); !strings.Contains(shown, "MiB") || strings.Contains(shown, "\n") {
		s.t.Errorf("the bar is missing or was not wiped: %q", shown)
	}
	shown, _, status := s.try("script -qec 'peer get --dir alice alice/film' /dev/null")
	if status != 2 || !strings.HasPrefix(shown, "peer: the value is not plain text") {
		s.t.Errorf("status %d: %.200q", status, shown)
	}
}

func lease(s *shell) {
	const take = "peer lease --dir alice alice/lease "
	s.refused(6, "is held by alice", take+"-- "+take+"-- echo second")
	s.refused(2, "not found", take+"-- no-such-program")
	if _, stderr, status := s.try(take + "-- sh -c 'exit 42'"); status != 42 || stderr != "" {
		s.t.Errorf("status %d: %s", status, stderr)
	}
	// Two holders at once would fail to make the directory.
	s.run(`for i in 1 2 3; do ` + take + `--wait -- sh -ec 'mkdir held; echo $ORTHANT_FENCE >> fences; sleep 0.05; rmdir held' & done; wait`)
	s.want("sort -cnu fences; wc -l < fences", "3\n")
	s.refused(5, "the command was stopped", take+"--ttl 5s -- sh -c 'peer rm --dir alice alice/lease; exec sleep 600'")
}

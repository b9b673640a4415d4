package tests

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

// fields decodes a JSON object, and checks its fields' names: programs rely on them.
func fields(t testing.TB, object, names string) map[string]string {
	t.Helper()
	var raw map[string]json.RawMessage
	faulttest.Must(t, json.Unmarshal([]byte(object), &raw))
	found := map[string]string{}
	for _, name := range strings.Fields(names) {
		if found[name] = string(raw[name]); found[name] == "" || found[name] == "null" {
			t.Errorf("%s is missing from %v", name, slices.Sorted(maps.Keys(raw)))
		}
	}
	return found
}

func TestCommands(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 2)
	c.Enrol("auditor", "auditor")
	c.run("head -c 300000 /dev/urandom > file; peer put --dir alice alice/a file --readers bob,group:staff")
	c.run("peer get --dir bob alice/a | cmp - file; ORTHANT_DIR=bob peer get alice/a -o copy; cmp copy file")

	stat := fields(t, c.run("peer stat --dir bob alice/a --json"),
		"key owner readers writers prefixes writer version sha256 size content_type time sealed signature replicas")
	sum := fmt.Sprintf(`"%x"`, sha256.Sum256([]byte(disktest.Read(t, c.path("file")))))
	if stat["sha256"] != sum || stat["size"] != "300000" || stat["readers"] != `["bob","group:staff"]` || stat["writers"] != "[]" {
		t.Errorf("stat printed %v", stat)
	}

	c.want("peer can --dir alice bob read alice/a", "allow: reader\n")
	c.run(`peer put --dir alice alice/a file --readers ""`)
	if stdout, _, status := c.try("peer can --dir alice bob read alice/a --json"); status != 4 ||
		fields(t, stdout, "subject action key allow outcome rule")["allow"] != "false" {
		t.Errorf("can printed %q, with status %d", stdout, status)
	}
	c.run("peer grant --dir alice alice/ --prefix --writers bob; peer rm --dir bob alice/a; peer ungrant --dir alice alice/ --prefix --writers bob")
	c.refused(3, "not found", "peer get --dir alice alice/a")
	c.refused(4, "not a writer", "peer put --dir bob alice/a file")

	status := fields(t, c.run("peer status --dir bob --json"), "cluster geometry dimension replicas quorum tolerates_lying healthy peers")
	var peers []json.RawMessage
	faulttest.Must(t, json.Unmarshal([]byte(status["peers"]), &peers))
	if first := fields(t, string(peers[0]), "name vertex zone address state coordinator links"); first["links"] != `["p1"]` {
		t.Errorf("status printed %v", first)
	}

	trail := c.run("peer audit query --dir auditor --subject bob --action delete --outcome allow --since 1h --format jsonl")
	first, _, _ := strings.Cut(trail, "\n")
	if event := fields(t, first, "time node seq action subject key outcome reason remote"); event["reason"] != `"writer by prefix grant"` {
		t.Errorf("the trail is %s", trail)
	}

	c.want("peer audit export --dir auditor --out export", "")
	first, _, _ = strings.Cut(c.run("peer audit verify --root ca/root.crt export --json"), "\n")
	fields(t, first, "node role status first events from to witnessed witnesses gaps notes")
	c.run(`sed -i '3s/"allow"/"deny"/' export/p1/*.jsonl`)
	for _, line := range []string{"peer audit verify --root ca/root.crt export", "peer audit report --root ca/root.crt export -o report.html"} {
		if _, stderr, status := c.try(line); status != 7 || !strings.Contains(stderr, "p1: event 2 is the first bad one") {
			t.Errorf("%s: status %d, %s", line, status, stderr)
		}
	}
	c.run("grep -q 'Verification failed' report.html")
}

func TestAKeyCannotCommandATerminal(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.Enrol("auditor", "auditor")
	const key = ` "$(printf 'alice/\033[2J\nx')"`
	c.run("echo x | peer put --dir alice" + key)
	for _, line := range []string{
		"peer stat --dir alice" + key, "peer stat --json --dir alice" + key, "peer get --dir bob" + key,
		"peer audit query --dir auditor", "peer audit query --dir auditor --format csv", "peer audit query --dir auditor --json",
		"peer audit query --dir auditor --format ocsf", "peer audit report --dir auditor", "peer audit query --dir auditor --follow --timeout 3s",
	} {
		if stdout, stderr, _ := c.try(line); strings.Contains(stdout+stderr, "\x1b") || !strings.Contains(stdout+stderr, "[2J") {
			t.Errorf("%s printed %q", line, stdout+stderr)
		}
	}
}

func TestDevSaysWhatToTypeAndKeepsItsDirectory(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	const dir = `"it's here"`
	dev := s.serve("peer dev --size 5 --dir "+dir, "Ctrl-C")
	var typed string
	for line := range strings.Lines(disktest.Read(t, dev.Log)) {
		if strings.HasPrefix(line, "  ") {
			typed += s.run(line)
		}
	}
	if !strings.HasPrefix(typed, "hello\ncluster dev is healthy") || !strings.HasSuffix(typed, "\nhello\n") {
		t.Errorf("the suggested commands printed %s", typed)
	}
	s.refused(1, "in use", "peer dev --dir "+dir)
	s.refused(2, "holds other files", "peer dev --dir "+dir+"/alice", "it's here/alice")
	faulttest.Must(t, dev.Signal(os.Interrupt))

	s.serve("peer dev --size 1 --dir "+dir, "A cluster of 5")
	s.want("peer get --dir "+dir+"/bob alice/greeting", "hello\n")
}

func TestDevLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	defer disktest.Unchanged(t, s.dir)()
	faulttest.Must(t, s.serve(`env TMPDIR="$PWD" peer dev --size 1`, s.dir).Signal(syscall.SIGTERM))
}

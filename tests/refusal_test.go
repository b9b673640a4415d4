package tests

import (
	"net"
	"os"
	"strings"
	"syscall"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/textfile/texttest"
)

func TestBadTokens(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 0)
	c.run("mkdir new; ca token --dir ca alice --role client > used; peer enroll --dir alice --token-file used")
	c.run("ca token --dir ca bob --role client --ttl 1ms > expired; ca token --dir ca bob --role client > good")
	c.refused(4, "used", "peer enroll --dir new/x --token-file used", "new", "ca")
	c.refused(4, "expired", "peer enroll --dir new/x --token-file expired", "new")
	c.refused(4, "cut", `peer enroll --dir new/x --token "$(cut -c-60 good)"`, "new", "ca")
	c.refused(2, "already holds", "peer enroll --dir alice --token-file good", "alice", "ca")
	c.refused(2, "token", "peer enroll --dir new/x", "new")
	for _, misplaced := range []string{"enroll --dir new/x --token-file", "enroll --dir new/x --config", "status --dir", ""} {
		_, stderr, status := c.try("peer " + misplaced + ` "$(cat good)"`)
		if status == 0 || strings.Contains(stderr, disktest.Read(t, c.path("good"))[:40]) {
			t.Errorf("peer %s TOKEN: status %d, %s", misplaced, status, stderr)
		}
	}
	c.run("peer enroll --dir bob --token-file good")
}

func TestBadCredentials(t *testing.T) {
	t.Parallel()
	c, other := startCluster(t, 1), startCluster(t, 0)
	c.run("echo kept | peer put --dir alice alice/a")
	other.Enrol("alice", "client")
	other.Enrol("p9", "peer")
	other.refused(4, "cluster", "echo x | peer put --dir alice alice/a --peers "+c.Addresses[0])
	other.refused(4, "cluster", "peer run --dir p9 --listen 127.0.0.1:0 --join "+c.Addresses[0])
	c.run("cp -r alice mixed; cp " + other.path("alice", "identity.crt") + " " + other.path("alice", "keyset.json") + " mixed")
	c.refused(4, "cluster", "peer get --dir mixed alice/a", "mixed")

	c.run("echo right > right; echo wrong > wrong")
	c.run(`peer enroll --dir locked --passphrase-file right --token "$(ca token --dir ca locked --role peer)"`)
	c.refused(4, "passphrase", "peer run --dir locked --listen 127.0.0.1:0 --passphrase-file wrong", "locked")
	c.refused(4, "passphrase", "peer status --dir locked", "locked")
	c.refused(2, "no identity", "peer status --dir missing")
	c.want("peer get --dir alice alice/a", "kept\n")
}

func TestBadKeysAndValues(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.run("mkdir out; echo kept | tee out/copy | peer put --dir alice alice/a")
	c.refused(2, "owner", "peer put --dir alice notes out/copy", "alice")
	c.refused(2, "nobody is not enrolled", "peer put --dir alice nobody/notes out/copy")
	c.refused(2, "nobody is not enrolled", "peer get --dir alice nobody/notes")
	c.run("dd of=large bs=1 count=0 seek=$(((1 << 40) + 1)) status=none")
	c.refused(2, "1 TiB", "peer put --dir alice alice/a large")
	c.refused(2, "1 TiB", "peer put --dir alice alice/a < large")
	c.refused(2, "no such file", "peer put --dir alice alice/a missing")
	c.refused(2, "directory", "peer put --dir alice alice/a out")
	c.refused(2, "nobody is named", "peer grant --dir alice alice/a")
	c.refused(2, "read or write", "peer can --dir alice bob eat alice/a")
	c.refused(3, "not found", "peer get --dir alice alice/missing -o out/copy", "out")
	c.refused(4, "not a reader", "peer get --dir bob alice/a -o out/new", "out")
	c.refused(4, "not a reader", "peer stat --dir bob alice/missing")
	c.refused(4, "not a writer", "peer rm --dir bob alice/a")
	c.refused(4, "not an auditor", "peer audit query --dir alice")
	c.refused(4, "not an auditor", "peer audit export --dir alice --out out/export", "out")
	c.refused(2, "new or empty", "peer audit export --dir alice --out alice")
	c.refused(2, "--root", "peer audit verify")
	c.refused(2, "no such file", "peer audit verify --root ca/root.crt nowhere")
	c.refused(2, "--since", "peer audit report --dir alice --since 1h --until 2h")
	c.refused(2, "Bob", "peer audit query --dir alice --subject Bob")
	c.want("peer get --dir alice alice/a", "kept\n")
	c.run("printf damage | dd of=bob/data/ledger bs=1 seek=100 conv=notrunc status=none")
	c.refused(7, "damaged", "peer status --dir bob")
	c.run("rm -r bob/data; peer status --dir bob")

	c.run("head -c 3500000 /dev/urandom | peer put --dir alice alice/torn; find p0/data/store/chunks -type f -size -500k -delete")
	c.refused(5, "", "peer get --dir alice alice/torn -o out/copy --timeout 1s", "out")

	faulttest.Must(t, c.Peers[0].Signal(syscall.SIGTERM))
	c.refused(5, "no quorum", "peer get --dir alice alice/a --timeout 300ms")
}

func TestPeersThatCannotStart(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.Enrol("new", "peer")
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	faulttest.Must(t, err)
	defer taken.Close()
	c.refused(1, "in use", "peer run --dir new --listen "+c.Addresses[0], "new")
	c.refused(1, "in use", "peer run --dir new --listen 127.0.0.1:0 --monitor "+taken.Addr().String(), "new")
	c.refused(2, "geometry", "peer run --dir new --listen 127.0.0.1:0 --bootstrap --geometry torus", "new")
	c.refused(2, "copies", "peer run --dir new --listen 127.0.0.1:0 --bootstrap --replicas 0", "new")
	c.refused(2, "vertex", "peer run --dir new --listen 127.0.0.1:0 --vertex 012", "new")
	c.refused(2, "HOST:PORT", "peer run --dir new --listen 127.0.0.1:0 --join nowhere", "new")
	c.refused(1, "another process", "peer run --dir p0 --listen 127.0.0.1:0")
	c.run("echo kept | peer put --dir alice alice/a")

	faulttest.Must(t, c.Peers[0].Signal(syscall.SIGTERM))
	for _, file := range []string{"p0/data/FORMAT", "p0/data/audit/FORMAT"} {
		format := disktest.Read(t, c.path(file))
		disktest.Write(t, strings.Replace(format, " 1", " 9", 1), c.path(file))
		c.refused(2, "newer format", "peer run --dir p0 --listen 127.0.0.1:0", "p0")
		disktest.Write(t, format, c.path(file))
	}
	c.StartPeer(0, "")
	c.want("peer get --dir alice alice/a", "kept\n")
}

func TestAPeerThatWasBootstrappedByMistakeIsToldTheWayBack(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 0)
	c.Enrol("p0", "peer")
	c.Enrol("p1", "peer")
	c.Peers, c.Addresses = make([]*server, 2), []string{freeAddress(t), freeAddress(t)}
	c.StartPeer(0, "--bootstrap")
	c.Enrol("alice", "client")
	c.await("the ca's copy", func() bool { _, _, status := c.try("peer status --dir alice"); return status == 0 })
	faulttest.Must(t, c.CA.Signal(syscall.SIGTERM))
	c.StartPeer(1, "--bootstrap --heartbeat 100ms")
	c.serve("ca serve --dir ca", "is serving")
	c.await("the hint", func() bool { return strings.Contains(disktest.Read(t, c.Peers[1].Log), "delete its data directory") })

	faulttest.Must(t, c.Peers[1].Signal(syscall.SIGTERM))
	c.run("rm -r p1/data")
	c.StartPeer(1, "--join "+c.Addresses[0])
	c.AwaitHealth()
}

func TestFilesLoadHoweverTheyWereSaved(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	// Each enrolment and unlock costs an Argon2id, and package textfile tries the rest.
	for name, variant := range map[string]string{"a": "bom and crlf", "b": "utf-16le", "c": "no newline"} {
		resave := func(files ...string) {
			for _, file := range files {
				faulttest.Must(t, os.WriteFile(c.path(file), texttest.Variants(disktest.Read(t, c.path(file)))[variant], 0o600))
			}
		}
		c.run("echo pässword | tee plain > passphrase; ca token --dir ca " + name + " --role client > token")
		c.run(`printf 'dir = "` + name + `"\npassphrase-file = "plain"\n' > settings`)
		resave("passphrase", "token", "settings")
		c.run("peer enroll --dir " + name + " --token-file token --passphrase-file passphrase")
		resave(name+"/root.crt", name+"/identity.crt", name+"/keyset.json")
		c.run("echo x | peer put --config settings " + name + "/key")
	}
}

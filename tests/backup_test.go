package tests

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

var archived = []string{"alice/d/a//b", "alice/d/bobs", "alice/d/empty", "alice/d/film", "alice/d/month", "alice/d/secret"}

// descriptors returns all that a restore must keep of the archived keys, but their bytes.
func (s *shell) descriptors() (found []string) {
	kept := regexp.MustCompile(`"(readers|writers)":\[[^]]*]|"(prefix|size|content_type|sealed|expires)":[^,]*`)
	for _, key := range archived {
		found = append(found, fmt.Sprint(key, kept.FindAllString(s.run("peer stat --json --dir alice "+key), -1)))
	}
	return found
}

// warned checks the status of a line, and that it said each of the things.
func (s *shell) warned(status int, line string, things ...string) {
	s.t.Helper()
	_, stderr, got := s.try(line)
	if got != status || slices.ContainsFunc(things, func(thing string) bool { return !strings.Contains(stderr, thing) }) {
		s.t.Fatalf("%s: got status %d and %s\nwant %d and %q", line, got, stderr, status, things)
	}
}

func TestBackupAndRestore(t *testing.T) {
	t.Parallel()
	old := startCluster(t, 4)
	old.Enrol("carol", "client")
	old.run(`export ORTHANT_DIR=alice; head -c 2500000 /dev/urandom > film
		peer grant alice/d/b --prefix --writers bob; peer grant alice/d/bare --readers bob
		echo odd | peer put alice/d/a//b --content-type text/plain
		echo by bob | peer put --dir bob alice/d/bobs
		peer put alice/d/empty /dev/null --if-absent
		peer put alice/d/film film --readers bob,group:staff
		echo soon | peer put alice/d/month --ttl 30d
		peer put alice/d/secret film --seal --readers bob,carol
		echo x | peer put alice/d/deleted; peer rm alice/d/deleted
		echo x | peer put alice/outside`)
	held := fields(t, old.run("peer backup --dir alice alice/d/ -o archive --json"), "cluster cluster_id archiver prefix time values sealed lists bytes")
	if got := fmt.Sprint(held["values"], " ", held["sealed"], " ", held["lists"], " ", held["bytes"]); got != "6 1 3 5000016" {
		t.Errorf("backup printed %v", held)
	}
	before := old.descriptors()
	isRestored := func(s *shell) {
		s.t.Helper()
		if after := s.descriptors(); !slices.Equal(after, before) {
			s.t.Errorf("the keys were\n%s\nand are\n%s", strings.Join(before, "\n"), strings.Join(after, "\n"))
		}
		s.want("for key in a//b bobs empty month; do peer get --dir alice alice/d/$key; done", "odd\nby bob\nsoon\n")
		s.run("for key in film secret; do peer get --dir bob alice/d/$key | cmp - " + old.path("film") + "; done")
		s.want("peer can --dir alice bob read alice/d/bare", "allow: reader\n")
		s.refused(3, "not found", "peer get --dir alice alice/d/deleted")
	}

	t.Run("bad archives", func(t *testing.T) { badArchives(&shell{t, old.dir}) })

	t.Run("same cluster", func(t *testing.T) {
		s := &shell{t, old.dir}
		s.run(`export ORTHANT_DIR=alice
			peer rm alice/d/film; echo new | peer put alice/d/later
			echo new | peer put alice/d/secret --unseal --readers ""
			echo new | peer put alice/d/month --readers carol
			peer ungrant alice/d/b --prefix --writers bob; peer ungrant alice/d/bare --readers bob`)
		s.run("peer restore --dir alice archive --keep-access")
		s.refused(4, "not a reader", "peer get --dir bob alice/d/secret")
		s.warned(0, "cat archive | peer restore --dir alice -", `lets bob write all under "alice/d/b"`, `lets carol read "alice/d/secret"`)
		isRestored(s)
		s.want("peer get --dir alice alice/d/later", "new\n")
	})

	t.Run("new cluster", func(t *testing.T) {
		c := startCluster(t, 1)
		restore := "peer restore --dir alice " + old.path("archive")
		c.refused(7, "the root is that of", restore+" --root alice/root.crt")
		c.warned(4, restore, "nothing shows that the archive is from", `skipped "alice/d/secret"`, "--old-dir")
		c.warned(0, fmt.Sprintf("%s --root %s/root.crt --old-dir %[2]s", restore, old.path("alice")), "carol is not enrolled")
		isRestored(c.shell)
		c.refused(3, "not found", "peer get --dir alice alice/outside")
		c.Enrol("carol", "client")
		c.run("peer grant --dir alice alice/d/secret --readers carol; peer get --dir carol alice/d/secret | cmp - " + old.path("film"))
	})
}

func badArchives(s *shell) {
	whole := []byte(disktest.Read(s.t, s.path("archive")))
	disktest.Write(s.t, whole[:len(whole)-1], s.path("cut"))
	whole[len(whole)-1000] ^= 1 // in the last chunk
	disktest.Write(s.t, whole, s.path("altered"))

	versions := s.run("peer ls --dir alice alice/ --json")
	for _, command := range []string{"peer restore --dir alice ", "peer restore --check "} {
		s.refused(7, "cut off", command+"cut")
		s.refused(7, "altered", command+"altered")
		s.refused(7, "not an archive", command+"film")
	}
	s.refused(4, "may not restore", "peer restore --dir bob archive")
	s.run("peer backup --dir bob alice/d/ -o - > by-bob")
	s.refused(7, "made by bob", "peer restore --dir alice by-bob")
	s.want("peer ls --dir alice alice/ --json", versions)

	if held := fields(s.t, s.run("peer restore --check --root alice/root.crt --json - < by-bob"), "values"); held["values"] != "2" {
		s.t.Errorf("bob, who may read two values, archived %s", held["values"])
	}
	s.run("mkdir kept; echo old > kept/archive")
	s.refused(1, "file too large", "ulimit -f 1024; peer backup --dir alice alice/ -o kept/archive", "kept")
	s.warned(0, "peer backup --dir alice alice/mistyped -o /dev/null", "the archive is empty")
}

func TestTheDocumentedBackupOfACA(t *testing.T) {
	t.Parallel()
	_, section, _ := strings.Cut(disktest.Read(t, "..", "docs", "backup.md"), "\n## The CA\n")
	steps := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, -1)
	if len(steps) != 2 {
		t.Fatalf("the section has %d scripts", len(steps))
	}
	c := startCluster(t, 1)
	c.run("ca token --dir ca carol --role client > token")
	faulttest.Must(t, c.CA.Signal(syscall.SIGTERM))
	c.run(steps[0][1])
	c.CA = c.serve("ca serve --dir ca", "is serving")
	c.run("peer enroll --dir carol --token-file token; echo kept | peer put --dir carol carol/a --readers '*'")
	c.run(`peer enroll --dir web --token "$(ca token --dir ca web --role gateway --host store.example)"`)
	gateway := "peer gateway --dir web --listen " + freeAddress(t)
	faulttest.Must(t, c.serve(gateway, "hosts=[store.example]").Signal(syscall.SIGTERM))
	faulttest.Must(t, c.CA.Signal(syscall.SIGTERM))

	c.run("rm -r ca")
	unpack, serve, _ := strings.Cut(steps[1][1], "ca serve")
	c.run(unpack)
	c.serve("ca serve"+serve, "is serving")
	c.await("the ca's ledger", func() bool { return strings.Contains(disktest.Read(t, c.path("ca/cluster/ledger")), "carol") })
	c.refused(4, "token", "peer enroll --dir thief --token-file token")
	c.Enrol("dave", "client")
	c.want("peer get --dir dave carol/a; peer get --dir carol carol/a", "kept\nkept\n")
	c.await("carol and web are recalled", func() bool {
		return regexp.MustCompile(`(?s)carol +client +recalled.*web +gateway +recalled`).MatchString(c.run("ca list --dir ca"))
	})
	c.refused(4, "no record of enrolling carol", "peer renew --dir carol")
	c.run("ca readmit --dir ca carol; peer renew --dir carol")

	c.warned(0, "ca readmit --dir ca web", "hosts of web were lost")
	c.refused(3, "hosts of web were lost", "ca hosts --dir ca web")
	faulttest.Must(t, c.serve(gateway, "hosts=[store.example]").Signal(syscall.SIGTERM))
	c.run("ca hosts --dir ca web other.example")
	c.serve(gateway, "hosts=[other.example]")
}

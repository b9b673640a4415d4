package tests

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/wavtest"
)

type song struct {
	ID, Title, Artist, Album string
	New                      bool
}

func (s *shell) record(name string, tune wavtest.Song) {
	s.t.Helper()
	faulttest.Must(s.t, os.WriteFile(s.path(name), tune.WAV(), 0o600))
}

func (s *shell) wantTitles(line string, want ...string) []song {
	s.t.Helper()
	songs, got := decodeLines[song](s.t, s.run(line+" --json")), []string{}
	for _, one := range songs {
		got = append(got, one.Title)
	}
	if strings.Join(got, "|") != strings.Join(want, "|") {
		s.t.Fatalf("%s: got %q, want %q", line, got, want)
	}
	return songs
}

func TestMusic(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.run("mkdir disc; echo notes >disc/notes.mp3; : >empty.wav; mkfifo pipe")
	c.record("disc/1.wav", wavtest.Song{Seconds: 1, Title: "Dawn", Artist: "Les Hérons", Album: "Tides", Track: "1"})
	c.record("disc/2.wav", wavtest.Song{Seconds: 15, Title: "Noon", Artist: "Les Hérons", Album: "Tides", Track: "2"})
	c.record("10.wav", wavtest.Song{Seconds: 1, Title: "Dusk", Artist: "LES HE\u0301RONS", Album: "tides ", Track: "10/10"})
	c.record("No tags.wav", wavtest.Song{Seconds: 2})
	files := func() int { return strings.Count(c.run("peer ls --dir alice alice/music/audio/"), "\n") }

	for _, file := range []string{"disc/notes.mp3", "empty.wav", "pipe"} {
		c.refused(2, file+": not an audio file", "music add --dir alice "+file)
	}
	c.refused(2, "no such file", "music add --dir alice missing.wav")
	c.refused(4, "has not shared", "music ls --dir bob --library alice")
	c.run("music share --dir alice bob")
	c.refused(4, "may not write", "music add --dir bob --library alice 10.wav")

	// Two people add one album at once, partly the same files, and spelt differently.
	c.run("music share --dir alice bob --write")
	both := []*server{c.start("music add --dir alice disc"), c.start("music add --dir bob --library alice disc/1.wav disc/2.wav 10.wav")}
	for _, adding := range both {
		faulttest.Must(t, adding.Wait())
	}
	c.want("music albums --dir bob --library alice --json", `{"artist":"Les Hérons","album":"Tides","year":0,"songs":3}`+"\n")
	songs := c.wantTitles("music ls --dir alice", "Dawn", "Noon", "Dusk")
	if count := files(); count != 3 {
		t.Errorf("three songs have %d files", count)
	}
	c.run("music get --dir bob --library alice " + songs[1].ID + " | cmp - disc/2.wav")
	c.refused(2, "already exists", "music get --dir alice -o 10.wav "+songs[1].ID)

	// A bad file does not hold up the others, and tags can be given by hand.
	if _, stderr, status := c.try("music add --dir alice empty.wav 'No tags.wav' --artist Someone"); status != 2 || strings.Count(stderr, "music:") != 1 {
		t.Errorf("status %d: %s", status, stderr)
	}
	c.wantTitles("music ls --dir alice SOME tags", "No tags")
	c.wantTitles("music ls --dir alice herons du", "Dusk")

	// Edits of different tags both last, and adding the file again undoes neither.
	c.run("music edit --dir alice --title Sunrise " + songs[0].ID + " & music edit --dir bob --library alice --genre Drone " + songs[0].ID + "; wait $!")
	if again := c.wantTitles("music add --dir alice disc/1.wav", "Sunrise"); again[0].New {
		t.Error("the same file is added twice")
	}
	c.wantTitles("music ls --dir alice drone", "Sunrise")
	c.refused(2, "needs a title", "music edit --dir alice --title '' "+songs[0].ID)
	c.run("music rm --dir alice " + songs[0].ID)
	c.refused(3, "no song", "music rm --dir alice "+songs[0].ID)
	c.run("music unshare --dir alice bob")
	c.refused(4, "has not shared", "music ls --dir bob --library alice")

	// An entry that was sealed before its reader enrolled hides only itself.
	c.run("music share --dir alice '*'; peer put --dir alice --seal alice/music/songs/sealed empty.wav")
	c.Enrol("carol", "client")
	c.wantTitles("music ls --dir carol --library alice", "Noon", "Dusk", "No tags")
	c.refused(2, "nothing is deleted", "music tidy --dir alice")
	c.run("peer rm --dir alice alice/music/songs/sealed")

	// An add that is killed half-way lists nothing. At this rate it would take minutes.
	c.Enrol("admin", "admin")
	c.record("long.wav", wavtest.Song{Seconds: 400, Title: "Long"})
	c.run("peer cluster set --dir admin bytes-per-second=512KiB")
	adding := c.start("music add --dir alice long.wav")
	c.await("a chunk", func() bool {
		found, _, _ := c.try("find p0/data/store -mindepth 2 -type f -size +512k -newer long.wav")
		return found != ""
	})
	_ = adding.Signal(syscall.SIGKILL) // it ends with an error
	c.wantTitles("music ls --dir alice", "Noon", "Dusk", "No tags")

	// A file with no song may be about to get one.
	c.run("peer put --dir alice alice/music/audio/stray empty.wav")
	c.want("music tidy --dir alice", "")
	c.want("music tidy --dir alice --age 0", "deleted alice/music/audio/stray, of 0 bytes\n")
	if count := files(); count != 3 {
		t.Errorf("three songs have %d files", count)
	}
}

package tests

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

// decodeLines reads one JSON object from each line.
func decodeLines[T any](t testing.TB, text string) (values []T) {
	t.Helper()
	for line := range strings.Lines(text) {
		var value T
		if err := json.Unmarshal([]byte(line), &value); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		values = append(values, value)
	}
	return values
}

type message struct{ ID, From, Text, State string }

// wantChat checks a conversation, whose messages are given as "from state text".
func (s *shell) wantChat(line string, want ...string) {
	s.t.Helper()
	var got []string
	for _, m := range decodeLines[message](s.t, s.run(line+" --json")) {
		got = append(got, m.From+" "+m.State+" "+m.Text)
	}
	if !slices.Equal(got, want) {
		s.t.Fatalf("%s: got %q, want %q", line, got, want)
	}
}

// wantNowhere fails if any file in the shell's directory holds text.
func (s *shell) wantNowhere(text string) {
	s.t.Helper()
	faulttest.Must(s.t, filepath.WalkDir(s.dir, func(path string, entry fs.DirEntry, err error) error {
		var content []byte
		if err == nil && entry.Type().IsRegular() && entry.Name() != "BALLAST" {
			content, err = os.ReadFile(path) //nolint:gosec // the test's own directory
		}
		if bytes.Contains(content, []byte(text)) {
			s.t.Errorf("%s holds %q", path, text)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	}))
}

func TestChat(t *testing.T) {
	t.Parallel()
	c, ctx := startCluster(t, 4), testnet.Patient(t)
	c.Enrol("carol", "client")
	alice, carol := c.open("alice"), c.open("carol")

	// A message waits for a reader who has never been online, and arrives once.
	c.want("chat send --dir alice bob 'the vault is in the cellar'", "")
	c.wantChat("chat read --dir alice bob", "alice sent the vault is in the cellar")
	c.wantChat("chat read --dir bob alice --peek", "alice sent the vault is in the cellar")
	c.wantChat("chat read --dir bob alice", "alice sent the vault is in the cellar")
	c.wantChat("chat read --dir alice bob", "alice read the vault is in the cellar")

	// Nobody else reads it: not even one to whom alice opens all that a peer holds of hers.
	c.wantChat("chat read --dir carol alice")
	key := decodeLines[struct{ Key string }](t, c.run("peer ls --dir alice alice/chat/to/bob/sent/ --json"))[0].Key
	c.refused(4, "may not read", "peer get --dir carol "+key)
	faulttest.Must(t, alice.GrantPrefix(ctx, "alice/", client.Access{Readers: []string{"carol", "p0"}, Writers: []string{"carol"}}))
	value, _, err := carol.Get(ctx, key)
	faulttest.Must(t, err)
	envelope := decodeLines[struct{ Copies map[string][]byte }](t, string(value))[0]
	for name, opens := range map[string]bool{"alice": true, "bob": true, "carol": false, "p0": false} {
		keys, err := client.Unlock(c.path(name), "")
		faulttest.Must(t, err)
		opened := false
		for _, sealed := range envelope.Copies {
			plain, _ := keys.Decrypt(sealed, key)
			opened = opened || bytes.Contains(slices.Concat(value, sealed, plain), []byte("cellar"))
		}
		if opened != opens {
			t.Errorf("%s can read it: %t", name, opened)
		}
	}
	c.wantNowhere("cellar")

	// Nor does the right to write there make carol alice, and rubbish from alice herself hides nothing.
	forged := key[:len(key)-1] + map[bool]string{true: "1", false: "0"}[strings.HasSuffix(key, "0")]
	envelope.Copies["bob"], err = carol.EncryptFor(ctx, "bob", []byte(`{"text":"send money"}`), forged)
	faulttest.Must(t, err)
	value, err = json.Marshal(envelope)
	faulttest.Must(t, err)
	_, err = carol.Put(ctx, forged, value, nil)
	faulttest.Must(t, err)
	faulttest.Must(t, alice.Grant(ctx, forged, client.Access{Readers: []string{"bob"}}))
	rubbish := "alice/chat/to/bob/sent/" + strings.Repeat("f", 24)
	c.run("for key in alice/chat/to/bob/0 alice/chat/to/bob/1 " + rubbish + "; do echo '[1' | peer put --dir alice --readers bob $key; done")
	c.wantChat("chat read --dir bob alice", "alice read ", "alice read the vault is in the cellar")
	c.wantChat("chat read --dir bob alice --limit 1", "alice read the vault is in the cellar")
	faulttest.Must(t, alice.Delete(ctx, rubbish))

	// One who follows is online, and is shown each message as it comes.
	following := c.serve("chat read --dir bob alice --follow --json", "cellar")
	c.await("bob to be online", func() bool { return strings.Contains(c.run("chat who --dir alice --json"), `"bob","online":true`) })
	c.run(`printf '\377\376h\000i\000\r\000\n\000\033\000!\000\r\000\n\000' | chat send --dir alice bob -`)
	c.await("the read mark", func() bool { return !strings.Contains(c.run("chat read --dir alice bob"), "(sent)") })
	faulttest.Must(t, following.Signal(syscall.SIGTERM))
	if shown := decodeLines[message](t, disktest.Read(t, following.Log)); len(shown) != 2 || shown[1].Text != "hi\n\x1b!" {
		t.Errorf("the follower has shown %q", shown)
	}
	if text := c.run("chat read --dir bob alice --limit 1"); !strings.HasSuffix(text, "alice: hi\n    \\x1b!\n") || strings.Contains(text, "cellar") {
		t.Errorf("the terminal is given %q", text)
	}
	// A command does not wait long to note that its user was here, so that may take another try.
	c.await("all to have been seen", func() bool {
		people := c.run("chat who --dir bob; chat who --dir alice; chat who --dir carol --json")
		return strings.Count(people, `"online":false,"last_seen":`) == 3
	})

	// A keyset with a passphrase needs it.
	c.run(`printf 'open sesame\r\n' >secret; peer enroll --dir dave --passphrase-file secret --token "$(ca token --dir ca dave --role client)"`)
	c.refused(4, "passphrase", "chat who --dir dave")
	c.run(`printf 'dir = "dave"\r\n' >dave.toml; ORTHANT_PASSPHRASE_FILE=secret chat send --config dave.toml bob hello`)

	for line, cause := range map[string]string{
		"send nobody hello": "not an enrolled user", "send p0 hello": "not an enrolled user", "send alice hello": "your own name",
		"send ../bob hello": "not a name", "send bob ' '": "empty", "send bob - </dev/zero": "longer than", "read nobody": "not an enrolled user",
		"sned": "unknown command", "read": "accepts 1 arg", "serve --listen 0.0.0.0:0": "not a loopback address",
	} {
		c.refused(2, cause, "chat --dir alice "+line)
	}
	c.want("chat outbox --dir alice", "")
}

func TestChatAcrossAPartition(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	net := testnet.Open(t, s.dir)
	for range 4 {
		net.Add()
	}
	net.Settle()
	net.Credential("alice", pki.Client)
	net.Credential("bob", pki.Client)
	// The network knows every other process as this host, which changes sides as alice and bob take turns.
	const command pki.Name = ""
	queue := func(from, to, text string) {
		t.Helper()
		stdout, stderr, status := s.try(fmt.Sprintf("chat send --json --timeout 400ms --dir %s %s %s", from, to, text))
		if status != 0 || !strings.Contains(stderr, "outbox") || decodeLines[message](t, stdout)[0].State != "queued" {
			t.Fatalf("status %d: %s%s", status, stdout, stderr)
		}
	}

	net.Split("p1", "p2", command)
	queue("alice", "bob", "first-with-half")
	net.Split("p4", command)
	queue("bob", "alice", "second-with-one")
	s.refused(int(fault.Unavailable), "still wait", "chat flush --dir bob --timeout 300ms")
	s.wantNowhere("second-with-one")
	s.run("cp -R bob/chat/outbox before-sending")
	net.Split("p4")
	s.run("chat send --dir alice bob third-with-most")
	net.Split("p4", command)
	queue("bob", "alice", "never-mind")
	s.run("chat discard --dir bob " + decodeLines[message](t, s.run("chat outbox --dir bob --json"))[1].ID)
	queue("bob", "alice", "fourth-with-one")
	// One that is discarded while a flush waits for the cluster is not sent either.
	queue("bob", "alice", "too-hasty")
	flushing := s.start("chat flush --dir bob --timeout 2m")
	time.Sleep(300 * time.Millisecond)
	s.run("chat discard --dir bob " + decodeLines[message](t, s.run("chat outbox --dir bob --json"))[2].ID)
	net.Heal()
	faulttest.Must(t, flushing.Wait())

	// As if bob's machine had died before it could note that the message was sent.
	s.run("cp before-sending/* bob/chat/outbox")
	all := []string{"alice sent first-with-half", "bob sent second-with-one", "alice sent third-with-most", "bob sent fourth-with-one"}
	s.wantChat("chat read --peek --dir bob alice", all...)
	s.wantChat("chat read --peek --dir alice bob", all...)
	s.wantChat("chat outbox --dir bob")

	// An answer follows what it answers, even if that was written by a clock an hour ahead.
	s.run(fmt.Sprintf("printf %d >alice/chat/with-bob.clock", time.Now().Add(time.Hour).UnixMicro()))
	s.run("chat send --dir alice bob question; chat read --dir bob alice; chat send --dir bob alice answer")
	s.wantChat("chat read --dir alice bob --limit 2", "alice read question", "bob sent answer")
}

func TestThePageHearsFromSomeoneWhoIsNotWatched(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	net := testnet.Open(t, s.dir)
	net.Add()
	net.Settle()
	// One more than are watched, and the last by name.
	for i := range 26 {
		net.Credential(pki.Name(fmt.Sprintf("u%02d", i)), pki.Client)
	}
	origin, token, _ := strings.Cut(strings.TrimSpace(disktest.Read(t, s.serve("chat serve --dir u00", "http").Log)), "/#token=")
	live := s.serve(fmt.Sprintf("curl -sSN --noproxy '*' -H 'Authorization: Bearer %s' %s/api/live", token, origin), "u25")
	for _, text := range []string{"first", "second"} {
		s.run("chat send --dir u25 u00 " + text)
		s.await(text, func() bool { return strings.Contains(disktest.Read(t, live.Log), text) })
	}
}

package weather

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const cleanupDelay = time.Second

// cleaning is a cluster that reclaims chunks as soon as any can.
type cleaning struct {
	*testnet.Net
	t     *testing.T
	alice *client.Client
	owner *testnet.Caller // alice too
	admin *client.Client
}

func startCleaning(t *testing.T, size int, options ...testnet.Option) *cleaning {
	net := testnet.Start(t, size, options...)
	c := &cleaning{net, t, net.Client("alice"), net.Caller("alice", pki.Client), net.Admin()}
	c.setDelay(cleanupDelay)
	return c
}

func (c *cleaning) setDelay(delay time.Duration) {
	faulttest.Must(c.t, c.admin.Configure(testnet.Patient(c.t), func(s *client.Settings) { s.CleanupDelay = delay }))
	c.Settle()
}

func (c *cleaning) chunksOf(key acl.Key) (names []acl.Key) {
	for chunk := range manifestOf(c.t, c.owner, key).Chunks() {
		names = append(names, chunk.Name)
	}
	return names
}

// copies counts the chunks' files on the running peers.
func (c *cleaning) copies(names ...acl.Key) (count int) {
	for _, peer := range c.Running() {
		for _, name := range names {
			files, err := filepath.Glob(filepath.Join(storeDir(c.Net, peer), "chunks", "*", fmt.Sprintf("%x", sha256.Sum256([]byte(name)))))
			faulttest.Must(c.t, err)
			count += len(files)
		}
	}
	return count
}

func (c *cleaning) awaitGone(names ...acl.Key) {
	c.t.Helper()
	c.Await("the chunks are reclaimed", func() bool { return c.copies(names...) == 0 })
}

// awaitSweep returns once every peer has reclaimed garbage that is younger than all else.
func (c *cleaning) awaitSweep() {
	c.t.Helper()
	put(c.t, c.alice, "alice/canary", ofChunks(2))
	canary := c.chunksOf("alice/canary")
	if c.copies(canary...) == 0 {
		c.t.Fatal("the canary has no files")
	}
	faulttest.Must(c.t, c.alice.Delete(testnet.Patient(c.t), "alice/canary"))
	c.awaitGone(canary...)
}

// stage stores the one chunk of an upload, and returns the means to send its pulses.
func (c *cleaning) stage(key acl.Key, patience time.Duration) (chunk acl.Key, pulse func(manifest record.Stamp)) {
	upload, op, counter := record.NewUpload(c.owner.Self(), key), quorum.New(c.owner.View).Begin(key), uint64(0)
	store := func(part *record.Record, err error) acl.Key {
		faulttest.Must(c.t, err)
		faulttest.Must(c.t, op.PutPart(testnet.Patient(c.t), part))
		return part.Key
	}
	pulse = func(manifest record.Stamp) {
		counter++
		store(upload.Pulse(counter, patience, manifest, time.Now()))
	}
	pulse(record.Stamp{})
	chunk = store(upload.Chunk([]byte("staged"), time.Now()))
	c.Await("every replica has the chunk", func() bool {
		store(upload.Chunk([]byte("staged"), time.Now()))
		return c.copies(chunk) == len(c.ReplicasOf(string(chunk)))
	})
	return chunk, pulse
}

func TestCleanupTakesWhatNoValueUses(t *testing.T) {
	t.Parallel()
	c := startCleaning(t, 4)
	c.Client("bob")
	var garbage []acl.Key
	for key, options := range map[acl.Key]client.PutOptions{"alice/replaced": {}, "alice/expired": {TTL: 3 * time.Second}, "alice/rewrapped": {Seal: true}} {
		_, err := c.alice.Put(testnet.Patient(t), string(key), []byte(ofChunks(2)), &options)
		faulttest.Must(t, err)
		if !options.Seal {
			garbage = append(garbage, c.chunksOf(key)...)
		}
	}
	late, err := c.alice.Open(testnet.Patient(t), "alice/replaced")
	faulttest.Must(t, err)
	defer late.Close()
	put(t, c.alice, "alice/replaced", "small")
	faulttest.Must(t, c.alice.Grant(testnet.Patient(t), "alice/rewrapped", client.Access{Readers: []string{"bob"}}))
	abandoned, _ := c.stage("alice/abandoned", cleanupDelay)

	c.awaitGone(append(garbage, abandoned)...)
	_, err = io.ReadAll(late)
	faulttest.Want(t, err, fault.Conflict, "is gone")
	_, _, err = c.alice.Get(testnet.Patient(t), "alice/rewrapped")
	faulttest.Must(t, err)
}

func TestCleanupSparesSlowUploads(t *testing.T) {
	t.Parallel()
	c, value := startCleaning(t, 4), ofChunks(3)
	const patience = 4 * time.Second
	announced, announce := c.stage("alice/announced", patience)
	announce(record.Stamp{Counter: 1, Writer: "alice"})
	beating, beat := c.stage("alice/beating", patience)
	_, err := c.alice.PutFrom(testnet.Patient(t), "alice/slow", interrupted(value, func() {
		silent, _ := c.stage("alice/silent", patience)
		c.Await("the silent upload is reclaimed", func() bool {
			beat(record.Stamp{})
			time.Sleep(patience / 20)
			return c.copies(silent) == 0
		})
		if count := c.copies(announced, beating); count != 8 {
			t.Errorf("%d copies of 8 are left", count)
		}
	}), nil)
	faulttest.Must(t, err)
	wantValue(t, c.alice, "alice/slow", value)

	// Once the key has passed its stamp, a manifest that is still on its way can take no effect.
	put(t, c.alice, "alice/announced", "first")
	put(t, c.alice, "alice/announced", "second")
	c.awaitGone(announced)
}

func TestCleanupSparesLiveChunksInAPartitionWithALiar(t *testing.T) {
	t.Parallel()
	c := startCleaning(t, 4)
	// Only the manifest speaks for these chunks, and only two replicas have that.
	c.setDelay(time.Hour)
	op := quorum.New(c.owner.View).Begin("alice/live")
	var live []acl.Key
	upload, err := content.Upload{Writer: c.owner.Self(), Key: "alice/live", Patience: time.Hour, Store: func(ctx context.Context, part *record.Record) error {
		if part.Kind == wire.Kind_KIND_PULSE {
			return nil
		}
		live = append(live, part.Key)
		return op.PutPart(ctx, part)
	}}.Run(testnet.Patient(t), strings.NewReader("live"))
	faulttest.Must(t, err)
	defer upload.Close()
	draft, err := upload.Draft(nil)
	faulttest.Must(t, err)
	manifest, err := op.Sign(quorum.Base{}, draft)
	faulttest.Must(t, err)
	c.owner.Write("alice/live", manifest.Wire(), "p1", "p2")
	c.setDelay(cleanupDelay)
	liar := c.Corrupt("p4", func(request *wire.KeyRequest, _ []*record.Record) *wire.KeyReply {
		return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK, Released: request.GetConsult() != nil}
	})
	before := c.copies(live...)

	c.Split("p3", "p4")
	asked := liar.Lies.Load()
	c.Await("p3 has heard only the liar, twice", func() bool { return liar.Lies.Load() > asked+1 })
	c.Heal()
	c.awaitSweep()
	if after := c.copies(live...); after < before || before < 2 {
		t.Errorf("%d copies became %d", before, after)
	}
	wantValue(t, c.alice, "alice/live", "live")
}

func TestCleanupSparesLiveChunksInAHandoff(t *testing.T) {
	t.Parallel()
	// With one copy, a parent's new replica that has yet to copy it is all of its quorum.
	c, values := startCleaning(t, 2, testnet.Replicas(1)), map[string]string{"alice/slow": ofChunks(3)}
	for i := range 12 {
		values[keyOf(i)] = ofChunks(2)
		put(t, c.alice, keyOf(i), values[keyOf(i)])
	}
	_, err := c.alice.PutFrom(testnet.Patient(t), "alice/slow", interrupted(values["alice/slow"], func() {
		c.Stop("p2")
		c.Add()
		c.Await("the handoff has begun", func() bool { return c.State().Next() != nil })
		time.Sleep(2 * cleanupDelay)
		c.Run("p2")
		c.Healed()
	}), nil)
	faulttest.Must(t, err)
	faulttest.Must(t, c.admin.Leave(testnet.Patient(t), "p1"))
	faulttest.Must(t, c.Ended("p1"))
	c.awaitSweep()
	for key, value := range values {
		wantValue(t, c.alice, key, value)
	}
}

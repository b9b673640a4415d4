package weather

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/store"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// ofChunks returns a random value that takes this many, the last of them small.
func ofChunks(count int) string {
	data := make([]byte, (count-1)*content.MaxInline+100)
	rand.Read(data)
	return string(data)
}

// interlude is an empty stream that does something when its turn comes.
type interlude func()

func (i interlude) Read([]byte) (int, error) {
	i()
	return 0, io.EOF
}

// interrupted gives value, and calls meanwhile before the last 50 bytes.
func interrupted(value string, meanwhile interlude) io.Reader {
	return io.MultiReader(strings.NewReader(value[:len(value)-50]), meanwhile, strings.NewReader(value[len(value)-50:]))
}

func storeDir(net *testnet.Net, peer pki.Name) string {
	return filepath.Join(cluster.DataDir(net.Dir(peer)), "store")
}

func manifestOf(t *testing.T, owner *testnet.Caller, key acl.Key) *content.Manifest {
	t.Helper()
	r, err := quorum.New(owner.View).Begin(key).Read(testnet.Patient(t), true)
	faulttest.Must(t, err)
	manifest, err := content.Parse(r)
	faulttest.Must(t, err)
	return manifest
}

func TestAPeerWithItsKeysAndDiskCannotUnseal(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice, _ := net.Client("alice"), net.Client("bob")
	const secret, public = "a sealed secret ", "a public notice "
	for key, size := range map[string]int{"alice/small": 1, "alice/large": content.MaxInline / 8} {
		_, err := alice.Put(t.Context(), key, []byte(strings.Repeat(secret, size)), &client.PutOptions{Seal: true})
		faulttest.Must(t, err)
		faulttest.Must(t, alice.Grant(t.Context(), key, client.Access{Readers: []string{"*"}}))
		put(t, alice, key+"-public", strings.Repeat(public, size))
	}
	keys := net.Credential("p1", pki.Peer).Keys()
	net.Stop("p1")

	for path, data := range disktest.Snapshot(t, net.Dir("p1")) {
		if strings.Contains(data, secret) {
			t.Errorf("%s has the secret", path)
		}
	}
	var readable, sealed int
	for _, r := range plunder(t, storeDir(net, "p1"), keys) {
		if bytes.Contains(r.Wire().GetBody(), []byte(secret)) {
			t.Errorf("%s has the secret", r.Key)
		}
		if bytes.Contains(r.Wire().GetBody(), []byte(public)) {
			readable++
		}
		if r.Content.Sealed {
			sealed++
			wantNoWayIn(t, r, keys)
		}
	}
	if readable != 2 || sealed != 2 {
		t.Errorf("the thief read %d records that are not sealed, and tried %d that are", readable, sealed)
	}
}

// plunder returns every value and part in a store, with its body.
func plunder(t *testing.T, dir string, keys *pki.Keyset) (loot []*record.Record) {
	stolen, err := store.Open(store.Config{Dir: dir, Cipher: keys.Storage(), Log: slog.New(slog.DiscardHandler)})
	faulttest.Must(t, err)
	defer stolen.Close()
	for partition := range overlay.Partition(overlay.Partitions) {
		for _, register := range []wire.Register{wire.Register_REGISTER_VALUE, wire.Register_REGISTER_PART} {
			faulttest.Must(t, stolen.Scan(partition, register, "", func(r *record.Record) bool {
				loot = append(loot, r)
				return true
			}))
		}
	}
	for i, r := range loot {
		loot[i], err = stolen.Get(r.Key, r.Register(), record.MaxBody)
		faulttest.Must(t, err)
	}
	return loot
}

func wantNoWayIn(t *testing.T, r *record.Record, keys *pki.Keyset) {
	var listed wire.Manifest
	faulttest.Must(t, proto.Unmarshal(r.Wire().GetBody(), &listed))
	var readers []string
	for _, wrapping := range listed.GetWrappings() {
		readers = append(readers, wrapping.GetReader())
		if _, err := keys.Decrypt(wrapping.GetCiphertext(), []byte("orthant data key\x00"+r.Key)); err == nil {
			t.Errorf("the peer opens the wrapping for %s", wrapping.GetReader())
		}
	}
	if !slices.Equal(readers, []string{"alice", "bob"}) {
		t.Errorf("%s is sealed for %q", r.Key, readers)
	}
}

func TestAChunkIsGuardedAsItsParentIs(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 5)
	net.Tolerate("misconduct")
	alice, bob := net.Client("alice"), net.Caller("bob", pki.Client)
	put(t, alice, "alice/file", ofChunks(2))
	chunk := slices.Collect(manifestOf(t, net.Caller("alice", pki.Client), "alice/file").Chunks())[1]
	holders := net.ReplicasOf(string(chunk.Name))
	stranger := net.Caller(slices.DeleteFunc(net.Names(), func(peer pki.Name) bool { return slices.Contains(holders, peer) })[0], pki.Peer)

	served := func(caller *testnet.Caller) (count int) {
		for _, holder := range holders {
			for _, request := range []*wire.KeyRequest{
				{Op: &wire.KeyRequest_GetPart{GetPart: &wire.Read{BodyLimit: chunk.Size}}},
				{Op: &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: chunk.Size}}},
				{Op: &wire.KeyRequest_Peek{Peek: &wire.Peek{Register: wire.Register_REGISTER_PART, BodyLimit: chunk.Size}}},
			} {
				request.Key = string(chunk.Name)
				if reply, _ := caller.Key(holder, request); reply.GetRecord() != nil {
					count++
				}
			}
			fetch := &wire.FetchRequest{Epoch: caller.State().Epoch(), Register: wire.Register_REGISTER_PART, Keys: []string{string(chunk.Name)}}
			var fetched wire.FetchReply
			if caller.Call(t.Context(), holder, transport.Bulk, wire.MethodFetch, fetch, &fetched) == nil && len(fetched.GetBundles()) > 0 {
				count++
			}
		}
		return count
	}
	bobMay := func(change func(context.Context, string, client.Access) error, key string, access client.Access, want bool) {
		t.Helper()
		faulttest.Must(t, change(t.Context(), key, access))
		if count := served(bob); (count > 0) != want {
			t.Errorf("with %+v on %s, bob was served %d times", access, key, count)
		}
	}
	bobMay(alice.Grant, "alice/file", client.Access{Writers: []string{"bob"}}, false)
	bobMay(alice.Grant, string(chunk.Name), client.Access{Readers: []string{"bob"}}, false) // a key of the same name is another thing
	bobMay(alice.Grant, "alice/file", client.Access{Readers: []string{"bob"}}, true)
	bobMay(alice.Ungrant, "alice/file", client.Access{Readers: []string{"bob"}}, false)
	if count := served(stranger); count > 0 {
		t.Errorf("a peer that is no replica of it was served %d times", count)
	}

	upload := content.Upload{Writer: bob.Self(), Key: "alice/other", Patience: record.MaxPatience, Store: quorum.New(bob.View).Begin("alice/other").PutPart}
	_, err := upload.Run(testnet.Patient(t), strings.NewReader("planted"))
	faulttest.Want(t, err, fault.Denied, "not a writer")
}

func TestAFileOutlastsFailuresAndLies(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	net.Tolerate("misconduct")
	alice, value := net.Client("alice"), ofChunks(4)
	_, err := alice.PutFrom(testnet.Patient(t), "alice/file", interrupted(value, func() { net.Stop("p4") }), nil)
	faulttest.Must(t, err)

	// It shows each chunk's own header, with other bytes.
	owner, chunks := net.Caller("alice", pki.Client), map[string]*wire.Record{}
	for chunk := range manifestOf(t, owner, "alice/file").Chunks() {
		reply, err := owner.Key("p1", &wire.KeyRequest{Key: string(chunk.Name), Op: &wire.KeyRequest_GetPart{GetPart: &wire.Read{}}})
		faulttest.Must(t, err)
		chunks[string(chunk.Name)], reply.Record.Body = reply.GetRecord(), make([]byte, chunk.Size)
	}
	net.Run("p4")
	liar := net.Corrupt("p4", func(request *wire.KeyRequest, _ []*record.Record) *wire.KeyReply {
		return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK, Record: chunks[request.GetKey()]}
	})
	reader, err := net.Connect("alice", "reader").Open(testnet.Patient(t), "alice/file")
	faulttest.Must(t, err)
	defer reader.Close()
	net.Cut("reader", "p1", "p2", "p3")
	before, read := liar.Lies.Load(), make(chan []byte)
	go func() {
		data, _ := io.ReadAll(reader) // an error makes it short
		read <- data
	}()
	net.Await("the liar has been asked for a chunk", func() bool { return liar.Lies.Load() > before })
	net.Heal()
	if data := <-read; string(data) != value {
		t.Errorf("read %d other bytes", len(data))
	}
}

func TestMissedAndRottenChunksAreCopiedAgain(t *testing.T) {
	t.Parallel()
	c, value := startCleaning(t, 4, reconciling), ofChunks(2)
	c.Tolerate("node=p1")
	c.Stop("p1")
	put(t, c.alice, "alice/file", value)
	chunks := c.chunksOf("alice/file")
	c.Run("p1", func(config *node.Config) { config.ScrubInterval = time.Second })
	c.Await("p1 has the chunks", func() bool { return c.copies(chunks...) == 4*len(chunks) })

	files, err := filepath.Glob(filepath.Join(storeDir(c.Net, "p1"), "chunks", "*", "*"))
	faulttest.Must(t, err)
	faulttest.Must(t, os.Truncate(files[0], 0))
	c.Await("p1 has mended the chunk", func() bool {
		info, err := os.Stat(files[0])
		return err == nil && info.Size() > 0
	})
	wantValue(t, c.alice, "alice/file", value)
}

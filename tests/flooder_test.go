package tests

import (
	"context"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	ledgers "example.com/orthant/internal/cluster"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// It makes the test program a flooder, whose work must not share a scheduler with the client that is timed.
	floodVariable = "FLOOD_KIND"
	floodLimit    = time.Minute
	flooding      = "flooding"
	allAtOnce     = "all at once"
)

// flood is one way for a client to keep a peer busy.
type flood struct {
	sessions, callers int // callers on each
	lane              transport.Lane
	size              int // of the value that it reads or writes
	op                string
}

var floods = map[string]flood{
	"small reads":  {16, 256, transport.Data, 1 << 10, "read"},
	"small writes": {16, 256, transport.Data, 1 << 10, "write"},
	"64 KiB reads": {16, 256, transport.Data, wire.InlineBody, "read"},
	"long calls":   {32, 16, transport.Data, 500 << 10, "write"},
	"16 MiB reads": {32, 8, transport.Bulk, record.MaxBody, "read"},
	"16 MiB calls": {32, 8, transport.Bulk, record.MaxBody, "write"},
	"control":      {16, 256, transport.Control, 0, "sync"},
	"sessions":     {600, 8, transport.Bulk, 1 << 20, "write"},
}

// runFlood has the identity in dir call the peer at address as fast as it can, and heed no refusal.
func runFlood(kind, dir, address string) (status int) {
	ctx, cancel := context.WithTimeout(context.Background(), floodLimit)
	defer cancel()
	var running errgroup.Group
	for name, f := range floods {
		if name == kind || kind == allAtOnce {
			running.Go(func() error { return f.run(ctx, dir, address) })
		}
	}
	if err := running.Wait(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}

func (f flood) run(ctx context.Context, dir, address string) error {
	self, err := enroll.Open(ctx, dir, "")
	if err != nil {
		return err
	}
	mirror, err := ledgers.OpenMirror(ctx, ledgers.DataDir(dir), self.Trust())
	if err != nil {
		return err
	}
	defer mirror.Close()
	next, err := f.requests(self, mirror.State())
	if err != nil {
		return err
	}
	var sessions errgroup.Group
	announce := sync.OnceFunc(func() { fmt.Println(flooding) })
	for range f.sessions {
		sessions.Go(func() error { return f.keepCalling(ctx, self, address, next, announce) })
	}
	return sessions.Wait()
}

// requests returns a source of calls. Its first one stores the value that reads ask for. The
// records of the writes are signed beforehand, as far as memory goes, so that it is the peer that works.
func (f flood) requests(self *pki.Credential, state *ledger.State) (next func() (transport.Method, []byte), _ error) {
	encode := func(request *wire.KeyRequest) []byte {
		request.Epoch = state.Epoch()
		body, _ := proto.Marshal(request) // the keys are UTF-8
		return body
	}
	var writes [][]byte
	for i := 0; i == 0 || f.op == "write" && i < min(20_000, 512<<20/f.size); i++ {
		key := acl.Key(fmt.Sprint("bob/", f.op, f.size, "-", i))
		r, err := record.Sign(self, record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: make([]byte, f.size)}, 1, time.Now())
		if err != nil {
			return nil, err
		}
		writes = append(writes, encode(&wire.KeyRequest{Key: string(key), Op: &wire.KeyRequest_Write{Write: r.Wire()}}))
	}
	read := encode(&wire.KeyRequest{Key: fmt.Sprint("bob/", f.op, f.size, "-0"), Op: &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: record.MaxBody}}})
	var sent atomic.Int64
	return func() (transport.Method, []byte) {
		switch count := sent.Add(1); {
		case f.op == "sync":
			return wire.MethodSync, nil // it asks for the whole ledger
		case f.op == "read" && count > 1:
			return wire.MethodKey, read
		default:
			return wire.MethodKey, writes[count%int64(len(writes))]
		}
	}, nil
}

func (f flood) keepCalling(ctx context.Context, self *pki.Credential, address string, next func() (transport.Method, []byte), announce func()) error {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	endpoint, err := transport.New(transport.Config{Credential: self, Conn: socket})
	if err != nil {
		return err
	}
	defer endpoint.Close()
	for ctx.Err() == nil {
		session, err := endpoint.Session(ctx, address, "p0")
		var callers sync.WaitGroup
		for i := 0; err == nil && i < f.callers; i++ {
			callers.Go(func() {
				for ctx.Err() == nil && !session.Ended() {
					method, body := next()
					if _, err := session.Call(ctx, f.lane, method, body); err == nil {
						announce()
					}
				}
			})
		}
		callers.Wait()
	}
	return nil
}

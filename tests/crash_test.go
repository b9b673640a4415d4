package tests

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
)

const (
	crashes        = 3
	writers        = 8
	writesPerCrash = 200
	quorumSize     = 3
)

// valueOf is sometimes past the size at which a body is stored apart.
func valueOf(key string) string { return strings.Repeat(key, 1+len(key)%2*1000) }

func (c *cluster) open(name string) *client.Client {
	opened, err := client.Open(c.t.Context(), client.Config{Dir: c.path(name)})
	faulttest.Must(c.t, err)
	c.t.Cleanup(func() { faulttest.Must(c.t, opened.Close()) })
	return opened
}

func TestKillingEveryPeerLosesNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 4)
	c.Enrol("auditor", "auditor")
	alice := c.open("alice")
	var acknowledged sync.Map // of keys
	var count atomic.Int64
	for crash := range int64(crashes) {
		ctx, stop := context.WithCancel(t.Context())
		var writing sync.WaitGroup
		for writer := range writers {
			writing.Go(func() {
				for i := 0; ctx.Err() == nil; i++ {
					key := fmt.Sprintf("alice/%d/%d/%d", crash, writer, i)
					if _, err := alice.Put(ctx, key, []byte(valueOf(key)), nil); err == nil {
						acknowledged.Store(key, true)
						count.Add(1)
					}
				}
			})
		}
		enough := count.Load() + writesPerCrash
		c.await("writes", func() bool { return count.Load() >= enough })
		for _, peer := range c.Peers {
			faulttest.Must(t, peer.Process.Signal(syscall.SIGKILL))
		}
		stop()
		writing.Wait()
		for i, peer := range c.Peers {
			<-peer.Ended
			c.StartPeer(i, "")
		}
	}

	logged := map[string]int{}
	for event, err := range c.open("auditor").Audit(t.Context(), audit.Filter{Action: "write"}) {
		faulttest.Must(t, err)
		logged[event.Key]++
	}
	for stored := range acknowledged.Range {
		key := stored.(string)
		if value, _, err := alice.Get(t.Context(), key); err != nil || string(value) != valueOf(key) || logged[key] < quorumSize {
			t.Fatalf("%s has %d bytes, and is in %d logs: %v", key, len(value), logged[key], err)
		}
	}
	if verdicts := c.run("peer audit verify --dir auditor"); strings.Count(verdicts, "the log was not closed") != crashes*len(c.Peers) {
		t.Errorf("the verdicts are %s", verdicts)
	}
	t.Logf("%d acknowledged writes survived %d crashes", count.Load(), crashes)
}

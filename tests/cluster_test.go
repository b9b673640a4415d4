package tests

import (
	"fmt"
	"strings"
	"testing"
)

// cluster is a CA and peers as processes, with alice and bob enrolled.
type cluster struct {
	*shell
	ca        *server
	peers     []*server // p0, p1 and so on
	addresses []string
}

func startCluster(t testing.TB, size int) *cluster {
	t.Helper()
	c := &cluster{shell: newShell(t), peers: make([]*server, size)}
	c.run("ca init --dir ca --cluster test --url https://" + freeAddress(t))
	c.ca = c.serve("ca serve --dir ca", "is serving")
	for i := range size {
		c.enrol(fmt.Sprint("p", i), "peer")
		c.addresses = append(c.addresses, freeAddress(t))
		entry := "--join " + c.addresses[0]
		if i == 0 {
			entry = "--bootstrap"
		}
		c.startPeer(i, fmt.Sprintf("%s --vertex %b", entry, i))
	}
	if size > 0 {
		c.enrol("alice", "client")
		c.enrol("bob", "client")
		c.awaitHealth()
	}
	return c
}

func (c *cluster) enrol(name, role string) {
	c.t.Helper()
	c.run(fmt.Sprintf(`peer enroll --dir %s --token "$(ca token --dir ca %[1]s --role %s)"`, name, role))
}

func (c *cluster) startPeer(i int, flags string) {
	c.t.Helper()
	c.peers[i] = c.serve(fmt.Sprintf("peer run --dir p%d --listen %s %s", i, c.addresses[i], flags), "is serving")
}

func (c *cluster) awaitHealth() {
	c.t.Helper()
	c.await("every peer", func() bool {
		status, _, _ := c.try("peer status --dir alice --json")
		return strings.Contains(status, `"healthy":true`) && strings.Count(status, `"state":"up"`) == len(c.peers)
	})
}

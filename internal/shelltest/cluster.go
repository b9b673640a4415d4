//go:build unix

package shelltest

import (
	"fmt"
	"strings"
)

// Cluster is a CA and peers as processes, with alice and bob enrolled. Each has a directory of its name.
type Cluster struct {
	CA        *Server
	Peers     []*Server // p0, p1 and so on
	Addresses []string

	shell Shell
}

// StartCluster returns once the cluster is healthy. The programs are those on the PATH.
func (s Shell) StartCluster(size int) *Cluster {
	s.T.Helper()
	c := &Cluster{shell: s, Peers: make([]*Server, size)}
	s.Run("ca init --dir ca --cluster test --url https://" + FreeAddress(s.T))
	c.CA = s.Serve("ca serve --dir ca", "is serving")
	for i := range size {
		c.Enrol(fmt.Sprint("p", i), "peer")
		c.Addresses = append(c.Addresses, FreeAddress(s.T))
		entry := "--join " + c.Addresses[0]
		if i == 0 {
			entry = "--bootstrap"
		}
		c.StartPeer(i, fmt.Sprintf("%s --vertex %b", entry, i))
	}
	if size > 0 {
		c.Enrol("alice", "client")
		c.Enrol("bob", "client")
		c.AwaitHealth()
	}
	return c
}

// Enrol gives an identity its directory.
func (c *Cluster) Enrol(name, role string) {
	c.shell.T.Helper()
	c.shell.Run(fmt.Sprintf(`peer enroll --dir %s --token "$(ca token --dir ca %[1]s --role %s)"`, name, role))
}

// StartPeer starts a peer, or starts it again.
func (c *Cluster) StartPeer(i int, flags string) {
	c.shell.T.Helper()
	c.Peers[i] = c.shell.Serve(fmt.Sprintf("peer run --dir p%d --listen %s %s", i, c.Addresses[i], flags), "is serving")
}

// AwaitHealth waits until every peer is up.
func (c *Cluster) AwaitHealth() {
	c.shell.T.Helper()
	c.shell.Await("every peer", func() bool {
		status, _, _ := c.shell.Try("peer status --dir alice --json")
		return strings.Contains(status, `"healthy":true`) && strings.Count(status, `"state":"up"`) == len(c.Peers)
	})
}

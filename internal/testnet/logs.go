package testnet

import (
	"context"
	"fmt"
	"path/filepath"

	"example.com/orthant/audit"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/loghost"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// LogDir returns where a peer keeps its audit log.
func (n *Net) LogDir(peer pki.Name) logdir.Dir {
	return logdir.Dir(filepath.Join(cluster.DataDir(n.Dir(peer)), "audit"))
}

// ForgeLog opens the log in dir with a peer's own key, and adds so many reads under prefix.
func (n *Net) ForgeLog(peer pki.Name, dir, prefix string, events int) *loghost.Host {
	n.t.Helper()
	host, err := loghost.Open(dir, n.Credential(peer, pki.Peer))
	faulttest.Must(n.t, err)
	n.t.Cleanup(func() { _ = host.Close() }) // the test may have damaged it
	for i := range events {
		faulttest.Must(n.t, host.Append(audit.Event{Action: "read", Subject: "alice", Key: fmt.Sprint(prefix, i), Outcome: audit.Allow}))
	}
	faulttest.Must(n.t, host.Checkpoint(n.t.Context()))
	return host
}

// ShowLogs has the liar show each caller the log that choose returns, and witness nothing.
func (l *Liar) ShowLogs(choose func(caller pki.Name) *loghost.Host) {
	for method := range wire.LogRoutes() {
		l.Answer(method, func(ctx context.Context, request transport.Request) ([]byte, error) {
			return choose(request.From.Name).Answer(ctx, request)
		})
	}
	l.Answer(wire.MethodDossiers, func(context.Context, transport.Request) ([]byte, error) { return nil, nil })
}

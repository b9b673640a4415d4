package conduct

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

func awaitWarning(t *testing.T, net *testnet.Net, admin *client.Client, warning string) {
	t.Helper()
	net.Await("the status says "+warning, func() bool {
		status, _ := admin.Status(t.Context()) // the next round asks again
		return strings.Contains(strings.Join(status.Warnings, "\n"), warning)
	})
}

func TestAPeerWhoseLinksAreGoneSaysSo(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4, brisk)
	admin := net.Admin()
	net.Cut("p4", "p1", "p2", "p3")
	awaitWarning(t, net, admin, "p4 hears nothing on 3 of its 3 links")
	net.Await("its metrics and log say so", func() bool {
		return strings.Contains(metrics(t, net.Peer("p4")), "orthant_links_down 3") && net.Logged(`most links are gone; dialling other members" node=p4`)
	})
	net.Heal()
	net.Await("it is back", func() bool { return net.Logged(`most links are up again" node=p4`) })
}

// A liar answers every heartbeat with an empty ledger.
func TestAnEclipsedPeerSaysSoAndHearsFromOthers(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 5, testnet.Replicas(1), brisk, func(config *node.Config) { config.FailureTimeout = 2 * time.Second })
	admin, state := net.Admin(), net.State()
	victim := slices.MinFunc(net.Names(), func(a, b pki.Name) int { return len(state.Graph().Links(a)) - len(state.Graph().Links(b)) })
	links := state.Graph().Links(victim)
	stranger := slices.DeleteFunc(net.Names(), func(peer pki.Name) bool { return peer == victim || slices.Contains(links, peer) })[0]
	var canvassed atomic.Bool
	net.Corrupt(stranger, testnet.DeniesHaving).Answer(wire.MethodSync, func(_ context.Context, request transport.Request) ([]byte, error) {
		if request.From.Name == victim && net.Logged(`neighbours disagree on the ledger; dialling other members" node=`+string(victim)) {
			canvassed.Store(true)
		}
		return nil, nil
	})
	net.Corrupt(links[0], testnet.DeniesHaving)
	net.Await("it has called a member that is no link", canvassed.Load)
	awaitWarning(t, net, admin, string(victim)+" disagrees on the ledger")
	net.Await("its metrics say so", func() bool { return !strings.Contains(metrics(t, net.Peer(victim)), "orthant_ledger_disputes 0") })
}

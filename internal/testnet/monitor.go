package testnet

import (
	"log/slog"

	"example.com/orthant/internal/devnet"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/monitor"
)

// Monitor serves a peer's probes and metrics until the test ends, and returns their URL.
func Monitor(t faulttest.T, peer *devnet.Peer) string {
	t.Helper()
	probes, err := monitor.Start("127.0.0.1:0", "", slog.New(slog.DiscardHandler))
	faulttest.Must(t, err)
	t.Cleanup(probes.Close)
	peer.Monitor(probes)
	return "http://" + probes.Address()
}

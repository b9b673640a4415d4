package main

import (
	"cmp"
	"context"
	"math"
	"os"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/monitor"
	"example.com/orthant/internal/node"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run --dir D --listen HOST:PORT [--bootstrap | --join ADDR,...]",
		Short: "Serve as a peer until stopped",
		Long:  "Serve as a peer until stopped. A restart needs neither --bootstrap nor --join, and is not harmed by either.",
		Args:  cobra.ExactArgs(0),
	}
	id, flags, config := identityFlags(cmd), cmd.Flags(), node.Defaults()
	listen := flags.String("listen", "127.0.0.1:7401", "UDP `address` to bind")
	probes := flags.String("monitor", "", "TCP `address` for /healthz, /readyz and /metrics, in plain HTTP")
	flags.StringVar(&config.Advertise, "advertise", "", "the `address` at which others reach this peer (default: the one that it binds)")
	flags.BoolVar(&config.Bootstrap, "bootstrap", false, "found the cluster, as its first peer")
	flags.StringSliceVar(&config.Join, "join", nil, "`addresses` of running peers (default: ask the CA)")
	flags.StringVar(&config.Vertex, "vertex", "", "the vertex to take, as `bits` (default: $PEER_ID, or else the lowest free one)")
	flags.Uint32Var(&config.Replicas, "replicas", config.Replicas, "with --bootstrap: `copies` of each key")
	flags.StringVar(&config.Geometry, "geometry", config.Geometry, "with --bootstrap: the overlay's `shape`: hypercube, chord or kademlia")
	cli.DurationVar(flags, &config.Heartbeat, "heartbeat", config.Heartbeat, "time between heartbeats")
	cli.DurationVar(flags, &config.FailureTimeout, "failure-timeout", config.FailureTimeout, "silence after which a peer counts as failed")
	cli.DurationVar(flags, &config.RepairInterval, "repair-interval", config.RepairInterval, "time between comparisons with the other replicas, and spot checks of them")
	cli.DurationVar(flags, &config.ScrubInterval, "scrub-interval", config.ScrubInterval, "time in which the whole store is reread")
	flags.BoolVar(&config.LAN, "mdns", false, "find peers, and be found, on the local network")
	reserve := flags.Uint64("reserve", config.Reserve>>20, "free `MiB` of disk below which values are refused")
	logger := cli.LogFlags(cmd)
	cmd.MarkFlagsMutuallyExclusive("bootstrap", "join")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		passphrase, err := id.passphrase()
		if err != nil {
			return err
		}
		if config.Credential, err = enroll.Open(cmd.Context(), id.dir, passphrase); err != nil {
			return err
		}
		if !flags.Changed("vertex") {
			config.Vertex = os.Getenv("PEER_ID")
		}
		config.Reserve = min(*reserve, math.MaxUint32) << 20
		config.Dir, config.Log = id.dir, logger()
		return runPeer(cmd.Context(), config, *listen, *probes)
	}
	return cmd
}

// runPeer binds its ports first, so that a taken one leaves the directory alone.
func runPeer(ctx context.Context, config node.Config, listen, probesAt string) error {
	probes, err := monitor.Start(probesAt, "opening the directory", config.Log)
	if err != nil {
		return err
	}
	defer probes.Close()
	if config.Conn, err = node.Listen(listen); err != nil {
		return err
	}
	config.Advertise = cmp.Or(config.Advertise, config.Conn.LocalAddr().String())
	peer, err := node.Open(ctx, config)
	if err != nil {
		return err
	}
	peer.Monitor(probes)
	// A peer that is closing has nothing left to measure.
	defer context.AfterFunc(ctx, probes.Close)()
	return peer.Run(ctx)
}

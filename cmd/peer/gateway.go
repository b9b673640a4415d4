package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/gateway"
	"example.com/orthant/internal/monitor"
	"example.com/orthant/internal/web"
)

// A gateway that starts before its cluster tries again this often, and says so less often.
const gatewayRetry, gatewayReminder = time.Second, 30 * time.Second

func gatewayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "gateway --dir D --listen HOST:PORT",
		Short: "Serve the REST API and the console over HTTPS until stopped",
		Args:  cobra.ExactArgs(0),
	}
	to, flags, config := dataFlags(cmd), cmd.Flags(), gateway.Defaults()
	flags.Lookup("timeout").Usage = "give up if the cluster is not found in this time (default: keep trying)"
	listen := flags.String("listen", "127.0.0.1:8080", "TCP `address` to bind")
	probes := flags.String("monitor", "", "TCP `address` for /healthz, /readyz and /metrics, in plain HTTP")
	flags.StringVar(&config.CertFile, "tls-cert", "", "a PEM `file` with your own certificate chain (default: one from the CA)")
	flags.StringVar(&config.KeyFile, "tls-key", "", "a PEM `file` with its key")
	flags.StringSliceVar(&config.Origins, "cors-origin", nil, "an `origin` whose pages may call with a token; repeat it for several")
	cli.DurationVar(flags, &config.Idle, "idle-timeout", config.Idle, "how long a connection or a transfer may stand still")
	flags.Var((*cli.Size)(&config.MaxBody), "max-body", "the largest value to take")
	flags.IntVar(&config.PerAddress, "connections-per-address", config.PerAddress, "the most `connections` from one address; raise it behind a load balancer")
	logger := cli.LogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		config.Client, config.Log = to.config, logger()
		config.Client.Dir = to.dir
		if config.Client.Passphrase, err = to.passphrase(); err != nil {
			return err
		}
		starting, cancel := to.limit(cmd.Context())
		defer cancel()
		return runGateway(cmd.Context(), starting, config, *listen, *probes)
	}
	return cmd
}

// runGateway binds its ports first, so that a taken one leaves the directory alone.
func runGateway(ctx, starting context.Context, config gateway.Config, listen, probesAt string) error {
	if err := config.Check(); err != nil {
		return err
	}
	l, err := web.Listen(listen, "--listen")
	if err != nil {
		return err
	}
	defer l.Close()
	probes, err := monitor.Start(probesAt, "waiting for the cluster", config.Log)
	if err != nil {
		return err
	}
	defer probes.Close()
	g, err := awaitGateway(starting, config)
	if err != nil && ctx.Err() != nil {
		return nil // a stop is how the wait is meant to end
	} else if err != nil {
		return err
	}
	g.Monitor(probes)
	// The probes outlast the requests, and say meanwhile that the gateway is stopping.
	err = g.Serve(ctx, l)
	probes.Close()
	return errors.Join(err, g.Close())
}

func awaitGateway(ctx context.Context, config gateway.Config) (*gateway.Gateway, error) {
	reminders := rate.Sometimes{Interval: gatewayReminder}
	for {
		g, err := gateway.Open(ctx, config)
		if !errors.Is(err, fault.Unavailable) {
			return g, err
		}
		reminders.Do(func() { config.Log.Warn("waiting for the cluster", "error", err, "hint", fault.Hint(err)) })
		if !fanout.Sleep(ctx, gatewayRetry) {
			return nil, err
		}
	}
}

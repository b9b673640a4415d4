package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/load"
)

// measured is what bench prints.
type measured struct {
	Op      string  `json:"op"`
	Callers int     `json:"callers"`
	Size    int64   `json:"size"`
	Keys    int     `json:"keys"`
	Ops     int64   `json:"ops"`
	Seconds float64 `json:"seconds"`
	Rate    float64 `json:"ops_per_s"`
	Median  float64 `json:"p50_ms"`
	P99     float64 `json:"p99_ms"`
	Errors  int64   `json:"errors"`
}

func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench --dir D --op put|get",
		Short: "Measure how fast the cluster stores or reads values",
		Long: "Measure how fast the cluster stores or reads values. It writes random values to NAME/.orthant/bench/, " +
			"and for get writes every key first. The keys stay for the next run, unless --clean is given.",
		Args: cobra.ExactArgs(0),
	}
	to, asJSON, flags := dataFlags(cmd), jsonFlag(cmd), cmd.Flags()
	b := benchmark{plan: load.Plan{Size: 1 << 10}}
	flags.StringVar(&b.op, "op", "", "what to measure: `put` or get")
	flags.IntVar(&b.plan.Callers, "callers", 64, "how many `calls` run at once")
	flags.Var((*cli.Size)(&b.plan.Size), "size", "the size of each value")
	flags.IntVar(&b.plan.Keys, "keys", 10_000, "how many `keys` the calls are spread over")
	cli.DurationVar(flags, &b.plan.Duration, "duration", 5*time.Second, "how long to measure")
	clean := flags.Bool("clean", false, "delete the keys afterwards")
	cobra.CheckErr(cmd.MarkFlagRequired("op"))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if b.op != "put" && b.op != "get" {
			return fault.Invalid.Errorf("the operation is put or get, not %.64q", b.op)
		}
		if err := b.plan.Check(); err != nil {
			return err
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			b.client = c
			result, err := b.run(ctx)
			if err == nil {
				err = b.print(cmd.OutOrStdout(), result, *asJSON)
			}
			if err == nil && *clean {
				err = b.plan.Each(ctx, b.remove)
			}
			if err == nil && result.Errors > 0 {
				err = fmt.Errorf("%d calls failed, the first with: %w", result.Errors, result.FirstError)
			}
			return err
		})
	}
	return cmd
}

type benchmark struct {
	client *client.Client
	op     string
	plan   load.Plan
}

func (b benchmark) run(ctx context.Context) (load.Result, error) {
	// Even a put starts with one call, which opens the sessions and fails at once if all would.
	call, before := b.put, load.Plan{Callers: 1, Keys: 1, Size: b.plan.Size}
	if b.op == "get" {
		call, before = b.get, b.plan
	}
	if err := before.Each(ctx, b.put); err != nil {
		return load.Result{}, err
	}
	result := b.plan.Run(ctx, call)
	if ctx.Err() != nil {
		return result, fault.Unavailable.Errorf("the run was cut short: %w", ctx.Err())
	}
	return result, nil
}

func (b benchmark) key(number int) string {
	return b.client.Name() + "/.orthant/bench/" + strconv.Itoa(number)
}

func (b benchmark) put(ctx context.Context, key int, value []byte) error {
	_, err := b.client.Put(ctx, b.key(key), value, nil)
	return err
}

func (b benchmark) get(ctx context.Context, key int, _ []byte) error {
	_, _, err := b.client.Get(ctx, b.key(key))
	return err
}

func (b benchmark) remove(ctx context.Context, key int, _ []byte) error {
	if err := b.client.Delete(ctx, b.key(key)); !errors.Is(err, client.ErrNotFound) {
		return err
	}
	return nil
}

func (b benchmark) print(w io.Writer, result load.Result, asJSON bool) error {
	millis := func(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
	m := measured{
		Op: b.op, Callers: b.plan.Callers, Size: b.plan.Size, Keys: b.plan.Keys, Ops: result.Calls, Errors: result.Errors,
		Seconds: float64(result.Elapsed.Milliseconds()) / 1000, Rate: math.Round(10*result.Rate()) / 10,
		Median: millis(result.Median), P99: millis(result.P99),
	}
	if asJSON {
		return cli.JSONLine(w, m)
	}
	_, err := fmt.Fprintf(w, "%s: %.1f a second, median %.2f ms, 99th percentile %.2f ms, %d errors\n", m.Op, m.Rate, m.Median, m.P99, m.Errors)
	return err
}

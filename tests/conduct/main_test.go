// Package conduct shows that bad peers and users are shut out, and honest ones never are.
// Its tests run at ten times the default pace, and its benchmarks run them at full size.
package conduct

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sync/errgroup"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/devnet"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// brisk has heartbeats and spot checks at a tenth of their intervals, and declares no failure.
func brisk(config *node.Config) {
	config.Heartbeat, config.RepairInterval = 500*time.Millisecond, time.Second
}

func defaultTimers(config *node.Config) {
	defaults := node.Defaults()
	config.Heartbeat, config.FailureTimeout, config.RepairInterval = defaults.Heartbeat, defaults.FailureTimeout, defaults.RepairInterval
}

func keyOf(i int) string { return fmt.Sprint("alice/", i) }

func forKeys(t testing.TB, count int, do func(ctx context.Context, key string) error) {
	t.Helper()
	var all errgroup.Group
	all.SetLimit(32)
	for i := range count {
		all.Go(func() error {
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
			defer cancel()
			return do(ctx, keyOf(i))
		})
	}
	faulttest.Must(t, all.Wait())
}

// fill gives each key its own name as its value.
func fill(t testing.TB, c *client.Client, count int) {
	t.Helper()
	forKeys(t, count, func(ctx context.Context, key string) error {
		_, err := c.Put(ctx, key, []byte(key), nil)
		return err
	})
}

func wantFilled(t testing.TB, c *client.Client, count int) {
	t.Helper()
	forKeys(t, count, func(ctx context.Context, key string) error {
		if value, _, err := c.Get(ctx, key); err != nil || string(value) != key {
			return fmt.Errorf("%s holds %q: %w", key, value, err)
		}
		return nil
	})
}

// awaitCopies waits until each key is on four peers.
func awaitCopies(t testing.TB, c *client.Client, count int) {
	t.Helper()
	forKeys(t, count, func(ctx context.Context, key string) error {
		for {
			if found, err := c.Locate(ctx, key, nil); len(found.Holders) == 4 || !fanout.Sleep(ctx, 200*time.Millisecond) {
				return cmp.Or(err, ctx.Err())
			}
		}
	})
}

// scoresOf waits until every peer that is up has answered.
func scoresOf(net *testnet.Net, admin *client.Client, subject pki.Name) (scores []client.Score) {
	net.Await("every peer has shown its scores", func() bool {
		var err error
		scores, err = admin.Reputation(context.Background(), string(subject))
		return err == nil
	})
	return scores
}

func countTier(scores []client.Score, tier reputation.Tier) (count int) {
	for _, score := range scores {
		if score.Tier == tier {
			count++
		}
	}
	return count
}

// events returns the reasons of those in the logs that answer.
func events(t testing.TB, auditor *client.Client, action string, subject pki.Name) (reasons []string) {
	for event, err := range auditor.Audit(testnet.Patient(t), audit.Filter{Action: action, Subject: subject}) {
		if err == nil {
			reasons = append(reasons, event.Reason)
		}
	}
	return reasons
}

// awaitEvent does all of meanwhile before each look.
func awaitEvent(t testing.TB, net *testnet.Net, action string, subject pki.Name, reason string, meanwhile ...func()) {
	t.Helper()
	auditor := net.Auditor()
	net.Await(fmt.Sprintf("a %s event says %q", action, reason), func() bool {
		for _, do := range meanwhile {
			do()
		}
		return strings.Contains(strings.Join(events(t, auditor, action, subject), "\n"), reason)
	})
}

// metrics returns what a peer's monitor serves.
func metrics(t *testing.T, peer *devnet.Peer) string {
	t.Helper()
	response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Get(testnet.Monitor(t, peer) + "/metrics")
	faulttest.Must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	faulttest.Must(t, err)
	return string(text)
}

func configure(t testing.TB, net *testnet.Net, edit func(*client.Settings)) {
	t.Helper()
	faulttest.Must(t, net.Admin().Configure(testnet.Patient(t), edit))
	net.Settle()
}

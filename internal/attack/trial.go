package attack

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/testnet"
)

// No scenario that holds comes near this, even on a crowded machine.
const timeLimit = 90 * time.Second

// trial is one playing of a scenario. It is what a test is to package testnet: a failure
// ends the goroutine that meets it, and what has been started is cleaned up.
type trial struct {
	*testnet.Net // once there is a cluster

	ctx        context.Context
	auditor    *client.Client
	stopHonest func()

	mu       sync.Mutex
	result   Result
	failures []string
	cleanups []func()
}

// Play runs a scenario on a cluster of its own.
func (s Scenario) Play(ctx context.Context) Result {
	began := time.Now()
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	t := &trial{ctx: ctx, result: Result{Scenario: s, Reached: []string{}, Unharmed: []string{}, Recorded: []string{}, Events: []audit.Event{}}}
	t.apart(func() {
		t.must(ctx.Err())
		if s.play(t); t.stopHonest != nil {
			t.stopHonest()
		}
	})
	cancel()
	for _, cleanup := range slices.Backward(t.cleanups) {
		t.apart(cleanup)
	}
	t.result.Seconds = time.Since(began).Round(10 * time.Millisecond).Seconds()
	t.result.judge(t.failures)
	return t.result
}

// apart runs step in a goroutine that Fatal may end.
func (t *trial) apart(step func()) {
	var running sync.WaitGroup
	running.Go(step)
	running.Wait()
}

func (t *trial) update(change func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change()
}

func (*trial) Helper() {}

func (t *trial) Context() context.Context { return t.ctx }

func (t *trial) Cleanup(cleanup func()) {
	t.update(func() { t.cleanups = append(t.cleanups, cleanup) })
}

func (t *trial) TempDir() string {
	dir, err := os.MkdirTemp("", "orthant-attack-")
	t.must(err)
	t.Cleanup(func() { t.must(os.RemoveAll(dir)) })
	return dir
}

func (t *trial) Errorf(format string, args ...any) {
	t.update(func() { t.failures = append(t.failures, fmt.Sprintf(format, args...)) })
}

func (t *trial) Fatalf(format string, args ...any) {
	t.Errorf(format, args...)
	runtime.Goexit()
}

func (t *trial) Logf(format string, args ...any) {
	t.update(func() { t.result.Logs += fmt.Sprintf(format, args...) })
}

func (t *trial) Failed() (failed bool) {
	t.update(func() { failed = len(t.failures) > 0 })
	return failed
}

func (t *trial) must(err error) {
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// background runs work until the scenario ends.
func (t *trial) background(work func()) {
	var running sync.WaitGroup
	running.Go(work)
	t.Cleanup(running.Wait)
}

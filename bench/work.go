package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"example.com/orthant/internal/load"
)

const (
	valueSize   = 1 << 10
	manyCallers = 64
	mebibyte    = 1 << 20
	// Lets a new client open its connections, and a server finish with the work before.
	warmUp, pause = 2 * time.Second, 500 * time.Millisecond
	// A system's whole turn in a round, which is mostly the writing of its keys.
	turnLimit = time.Hour
)

// trial is one piece of work, with a client of its own: none reads what it has written itself.
type trial struct {
	settings
	*caller
	note func(figure, float64)
}

type work struct {
	name string
	run  func(trial, context.Context) error
}

// works has the reads first, which a cold start is for.
func works() []work {
	return []work{
		{"get", func(t trial, ctx context.Context) error { return t.rate(ctx, getRate, getTail, reading(t.get)) }},
		{"get-one", func(t trial, ctx context.Context) error { return t.rate(ctx, oneRate, oneTail, reading(t.getOne)) }},
		{"put", func(t trial, ctx context.Context) error { return t.rate(ctx, putRate, putTail, t.writing) }},
		{"latency", func(t trial, ctx context.Context) error {
			return errors.Join(t.median(ctx, getLatency, reading(t.get)), t.median(ctx, putLatency, t.writing))
		}},
		{"command", func(t trial, ctx context.Context) error { return t.median(ctx, commandTime, reading(t.command)) }},
		{"object", trial.object},
	}
}

func workNames() (names []string) {
	for _, w := range works() {
		names = append(names, w.name)
	}
	return names
}

// measure is one system's turn in a round.
func measure(ctx context.Context, s settings, sys system, note func(figure, float64)) (err error) {
	ctx, cancel := context.WithTimeout(ctx, turnLimit)
	defer cancel()
	servers, err := newFleet(s.dir, s.bin)
	if err != nil {
		return err
	}
	defer func() { err = servers.close(err) }()
	try := func(run func(trial, context.Context) error) error {
		c, err := sys.connect(ctx)
		if err != nil {
			return err
		}
		defer c.close()
		return run(trial{s, c, note}, ctx)
	}
	if err := sys.start(ctx, servers); err != nil {
		return err
	}
	if err := try(trial.fill); err != nil {
		return fmt.Errorf("fill: %w", err)
	}
	if s.cold {
		if err := coldStart(ctx, servers, try, note); err != nil {
			return fmt.Errorf("cold start: %w", err)
		}
	}
	for _, w := range works() {
		if !slices.Contains(s.works, w.name) {
			continue
		}
		if err := try(w.run); err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
	}
	peak, err := servers.peakMemory()
	note(peakMemory, float64(peak)/mebibyte)
	return err
}

// coldStart measures the time just after a restart, and leaves the servers quiet and their files uncached.
func coldStart(ctx context.Context, servers *fleet, try func(func(trial, context.Context) error) error, note func(figure, float64)) error {
	if err := servers.restartCold(); err != nil {
		return err
	}
	started := time.Now()
	err := try(func(t trial, ctx context.Context) error {
		return t.run(ctx, manyCallers, reading(t.get), func(result load.Result) { note(restartRate, result.Rate()) })
	})
	if err == nil {
		err = servers.awaitQuiet(ctx)
	}
	if err != nil {
		return err
	}
	note(restartTime, time.Since(started).Seconds())
	return servers.evict()
}

func (s settings) plan(callers int) load.Plan {
	return load.Plan{Callers: callers, Keys: s.keys, Size: valueSize, Duration: s.duration}
}

func keyName(number int) string { return "k" + strconv.Itoa(number) }

func (t trial) writing(ctx context.Context, key int, value []byte) error {
	return t.put(ctx, keyName(key), value)
}

func reading(get func(context.Context, string) ([]byte, error)) load.Call {
	if get == nil {
		return nil
	}
	return func(ctx context.Context, key int, _ []byte) error {
		value, err := get(ctx, keyName(key))
		if err == nil && len(value) != valueSize {
			return fmt.Errorf("%s has %d bytes", keyName(key), len(value))
		}
		return err
	}
}

func (t trial) fill(ctx context.Context) error {
	started := time.Now()
	if err := t.plan(manyCallers).Each(ctx, t.writing); err != nil {
		return err
	}
	t.note(fillRate, float64(t.keys)/time.Since(started).Seconds())
	// A replica beyond the last write's quorum may still be about to get it.
	time.Sleep(pause)
	return nil
}

func (t trial) rate(ctx context.Context, rate, tail figure, call load.Call) error {
	return t.run(ctx, manyCallers, call, func(result load.Result) {
		t.note(rate, result.Rate())
		t.note(tail, millis(result.P99))
	})
}

func (t trial) median(ctx context.Context, what figure, call load.Call) error {
	return t.run(ctx, 1, call, func(result load.Result) { t.note(what, millis(result.Median)) })
}

// run reports nothing of a measurement in which any call has failed.
func (t trial) run(ctx context.Context, callers int, call load.Call, report func(load.Result)) error {
	if call == nil {
		return nil
	}
	brief := t.plan(callers)
	// One caller warms no cache, and a cold start is to stay one.
	if brief.Duration = min(warmUp, t.duration); callers == 1 || t.cold {
		brief.Duration = min(pause, t.duration)
	}
	if err := brief.Run(ctx, call).FirstError; err != nil {
		return err
	}
	result := t.plan(callers).Run(ctx, call)
	if err := errors.Join(result.FirstError, ctx.Err()); err != nil {
		return err
	}
	report(result)
	return nil
}

func millis(d time.Duration) float64 { return d.Seconds() * 1000 }

func (t trial) object(ctx context.Context) error {
	if t.putObject == nil {
		return nil
	}
	value := make([]byte, t.objectSize*mebibyte)
	rand.Read(value)
	timed := func(what figure, transfer func() error) error {
		time.Sleep(pause)
		started := time.Now()
		err := transfer()
		if err == nil {
			t.note(what, float64(t.objectSize)/time.Since(started).Seconds())
		}
		return err
	}
	if err := timed(objectPut, func() error { return t.putObject(ctx, "object", bytes.NewReader(value)) }); err != nil {
		return err
	}
	return timed(objectGet, func() error {
		rest := expected(value)
		if err := t.getObject(ctx, "object", &rest); err != nil || len(rest) == 0 {
			return err
		}
		return fmt.Errorf("the object lacks its last %d bytes", len(rest))
	})
}

// expected takes its own bytes, in order, and no others.
type expected []byte

func (e *expected) Write(data []byte) (int, error) {
	rest, found := bytes.CutPrefix(*e, data)
	if !found {
		return 0, errors.New("the object has come back changed")
	}
	*e = rest
	return len(data), nil
}

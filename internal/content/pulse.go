package content

import (
	"context"
	"errors"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
)

const beatsPerPatience = 4

var errAnnounced = fault.Unavailable.Errorf("nothing was stored, since another write came between the upload and its manifest")

// pulse keeps an upload's chunks alive. Their holders let them go only after seeing the
// same pulse twice, its patience apart. So none has gone as long as each pulse reaches a
// quorum within the patience of the one before.
type pulse struct {
	parts    record.Upload
	store    Store
	patience time.Duration

	alive   context.Context // ends with the beating
	cancel  context.CancelFunc
	stopped chan struct{}
	failure error // set before stopped closes

	counter   uint64
	sent      time.Time // when the last pulse that reached a quorum set out
	announced bool
}

func startPulse(ctx context.Context, parts record.Upload, store Store, patience time.Duration) (*pulse, error) {
	p := &pulse{parts: parts, store: store, patience: patience, stopped: make(chan struct{}), sent: time.Now()}
	if err := p.beat(ctx, record.Stamp{}); err != nil {
		return nil, err
	}
	p.alive, p.cancel = context.WithCancel(ctx)
	go p.keepBeating()
	return p, nil
}

func (p *pulse) keepBeating() {
	defer close(p.stopped)
	defer p.cancel()
	for fanout.Sleep(p.alive, p.patience/beatsPerPatience) {
		// An outage that chunks need not cross, as while the source is idle, may pass in time.
		switch err := p.beat(p.alive, record.Stamp{}); {
		case err == nil || p.alive.Err() != nil:
		case !errors.Is(err, fault.Unavailable) || p.isLate():
			p.failure = err
			return
		}
	}
}

func (p *pulse) beat(ctx context.Context, manifest record.Stamp) error {
	now := time.Now()
	p.counter++
	signed, err := p.parts.Pulse(p.counter, p.patience, manifest, now)
	if err == nil && !p.isLate() {
		err = p.store(ctx, signed)
	}
	if p.isLate() {
		return fault.Unavailable.Errorf("the upload was out of touch for %s, so its chunks may have been reclaimed", p.patience)
	}
	if err == nil {
		p.sent = now
	}
	return err
}

// isLate asks both clocks: the monotonic one stands still while a machine is suspended.
func (p *pulse) isLate() bool {
	now := time.Now()
	return max(now.Sub(p.sent), now.Round(0).Sub(p.sent)) >= p.patience-p.patience/beatsPerPatience/2
}

// stop ends the beating, and returns why that had failed, if it had.
func (p *pulse) stop() error {
	p.cancel()
	<-p.stopped
	return p.failure
}

func (p *pulse) finish(ctx context.Context, manifest record.Stamp) error {
	if err := p.stop(); err != nil {
		return err
	}
	// The chunks are free to go from the moment that the announced stamp is passed.
	if p.announced {
		return errAnnounced
	}
	p.announced = true
	return p.beat(ctx, manifest)
}

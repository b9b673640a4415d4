package cluster

import (
	"context"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// How long a call waits for the ledger that its caller claims to have seen.
	catchUpTimeout = 2 * time.Second
	// Anyone can claim that, so fruitless pulls are this far apart.
	catchUpPause = 50 * time.Millisecond
)

// Reach returns the state once it includes the block at index, which informant
// says that it has seen. It needs [View.Follow] to be running.
func (v *View) Reach(ctx context.Context, index uint64, informant pki.Name) (*ledger.State, error) {
	state, outdated := v.Watch()
	if state.Head().Index >= index {
		return state, nil
	}
	ctx, cancel := context.WithTimeout(ctx, catchUpTimeout)
	defer cancel()
	for state.Head().Index < index {
		select {
		case v.behind <- informant:
		case <-outdated:
			state, outdated = v.Watch()
		case <-ctx.Done():
			return nil, fault.Unavailable.Errorf("behind on the ledger: at block %d of %d", state.Head().Index, index)
		}
	}
	return state, nil
}

// Notice starts catching up, without waiting, if informant claims a later block.
func (v *View) Notice(index uint64, informant pki.Name) {
	if index > v.State().Head().Index {
		select {
		case v.behind <- informant:
		default:
		}
	}
}

// Follow fetches the blocks that others have spoken of, until ctx ends.
func (v *View) Follow(ctx context.Context) {
	for {
		select {
		case informant := <-v.behind:
			state := v.State()
			grown := func() bool { return v.State() != state }
			// Silent peers must not hold up the next sign, which may name a better source.
			round, cancel := context.WithTimeout(ctx, catchUpTimeout/2)
			_ = v.pullUntil(round, v.sources(informant), 1, grown) // whoever still waits asks again
			cancel()
			if !grown() {
				fanout.Sleep(ctx, catchUpPause)
			}
		case <-ctx.Done():
			return
		}
	}
}

// Sync answers a call for news.
func (v *View) Sync(ctx context.Context, caller pki.Name, question *wire.SyncRequest) (*wire.News, error) {
	v.Notice(question.GetHead().GetIndex(), caller)
	if question.GetCatchUp() {
		if _, err := v.Reach(ctx, question.GetHead().GetIndex(), caller); err != nil {
			return nil, err
		}
	}
	if err := v.Meet(ctx, caller, question.GetAddress()); err != nil {
		return nil, err
	}
	if vitals := question.GetVitals(); vitals != nil && v.State().IsMember(caller) {
		v.NoteLoad(caller, vitals.GetLoad())
	}
	news, err := v.Answer(question)
	if err == nil {
		news.Edition, news.TimeMicros = v.Edition(), time.Now().UnixMicro()
	}
	return news, err
}

// Meet learns the address that came with a call, if one did.
func (v *View) Meet(ctx context.Context, caller pki.Name, address *wire.Signed) error {
	if address == nil {
		return nil
	}
	return v.Judge(caller, v.LearnAddresses(ctx, address))
}

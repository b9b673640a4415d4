package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// After this, one silent peer no longer keeps the others from being asked.
	pullPatience = 200 * time.Millisecond
	// A refresh tries this many peers, so that it does not dial a whole large cluster.
	maxSources = 16
	// A refresh turns to the CA when the peers have been silent for this long.
	sourceTimeout = 3 * time.Second
	// The cluster works without its CA, so nobody waits long for it to speak.
	caPatience = 2 * time.Second
)

// source answers questions about the cluster.
type source func(ctx context.Context, question *wire.SyncRequest, news *wire.News) error

// learn takes news. An empty name is the CA's.
func (v *View) learn(ctx context.Context, name pki.Name, news *wire.News) error {
	err := v.LearnFrom(ctx, Source{v.Self().Trust(), name}, news)
	if name != "" {
		err = v.Judge(name, err)
	}
	return err
}

// drain learns from ask until that has nothing more. level brings both to one bulletin.
func (v *View) drain(ctx context.Context, name pki.Name, ask source, level func(theirs uint64) error) error {
	for {
		question, news := v.Question(), &wire.News{}
		question.Address = v.book.current().addresses[v.Name()].signed
		if err := ask(ctx, question, news); err != nil {
			return err
		}
		if news.GetEdition() != v.Edition() {
			_ = level(news.GetEdition()) // the next question tries again
		}
		err := v.learn(ctx, name, news)
		reached := v.State().Head().Index
		if err != nil || reached >= news.GetHead().GetIndex() || reached == question.GetHead().GetIndex() {
			return err
		}
	}
}

// Pull learns all that one peer knows.
func (v *View) Pull(ctx context.Context, peer pki.Name) error {
	// Callers that find together that they are behind fetch the blocks only once.
	stored, _ := v.pulls.LoadOrStore(peer, make(chan struct{}, 1))
	turn := stored.(chan struct{})
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-ctx.Done():
		return fault.Unavailable.Errorf("%s: no answer: %w", peer, ctx.Err())
	}
	return v.drain(ctx, peer, func(ctx context.Context, question *wire.SyncRequest, news *wire.News) error {
		return v.Call(ctx, peer, transport.Control, wire.MethodSync, question, news)
	}, func(theirs uint64) error { return v.Level(ctx, peer, theirs) })
}

// PullCA learns all that the CA knows. That is one ledger, the first that it heard of.
func (v *View) PullCA(ctx context.Context) error {
	return v.drain(ctx, "", func(ctx context.Context, question *wire.SyncRequest, news *wire.News) error {
		return v.callCA(ctx, wire.RouteSync, question, news)
	}, func(uint64) error { return v.levelCA(ctx, false) })
}

// AskCA returns the CA's news, after PullCA.
func (v *View) AskCA(ctx context.Context) (*wire.News, error) {
	news := &wire.News{}
	if err := v.PullCA(ctx); err != nil {
		return nil, err
	}
	return news, v.callCA(ctx, wire.RouteSync, v.Question(), news)
}

func (v *View) callCA(ctx context.Context, route string, request, reply proto.Message) error {
	return v.callCAWithin(ctx, caPatience, route, request, reply)
}

func (v *View) callCAWithin(ctx context.Context, patience time.Duration, route string, request, reply proto.Message) error {
	if v.config.CA == nil {
		return fault.Unavailable.Errorf("no ca is known")
	}
	body, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if body, err = v.config.CA.Post(ctx, route, body, caproto.MaxEnrollReply); err != nil {
		return err
	}
	return wire.Decode(body, reply)
}

// Exchange is a heartbeat: Pull with what a peer says of itself, both ways.
func (v *View) Exchange(ctx context.Context, peer pki.Name, vitals *wire.Vitals, mark *wire.Mark) (last *wire.News, err error) {
	err = v.drain(ctx, peer, func(ctx context.Context, question *wire.SyncRequest, news *wire.News) error {
		question.Vitals, question.Mark, last = vitals, mark, news
		return v.Call(ctx, peer, transport.Control, wire.MethodSync, question, news)
	}, func(theirs uint64) error { return v.Level(ctx, peer, theirs) })
	if err == nil {
		v.NoteLoad(peer, last.GetVitals().GetLoad())
	}
	return last, err
}

func (v *View) pullSession(ctx context.Context, session *transport.Session) error {
	return v.drain(ctx, session.Peer().Name, func(ctx context.Context, question *wire.SyncRequest, news *wire.News) error {
		return v.callOn(ctx, session, transport.Control, wire.MethodSync, question, news)
	}, func(theirs uint64) error {
		return v.level(ctx, session.Peer().Name, theirs, func(lane transport.Lane, said, reply *wire.Bulletin) error {
			return v.callOn(ctx, session, lane, wire.MethodBulletin, said, reply)
		})
	})
}

// Connect makes sure that the view knows of a cluster. One that already does, and
// has no seeds, sends nothing: replicas say when a caller is behind.
func (v *View) Connect(ctx context.Context) error {
	var errCA error
	// A lone known peer could hide for good that the cluster has grown.
	if state := v.State(); len(state.Members()) <= 1 || len(v.book.current().addresses) == 0 {
		errCA = v.PullCA(ctx)
	}
	if errors.Is(errCA, ErrSplit) {
		return errCA
	}
	if len(v.config.Seeds) > 0 || v.config.LAN && !v.State().Founded() {
		if err := v.pullSeeds(ctx); err != nil {
			return err
		}
	}
	if v.State().Founded() {
		return nil
	}
	if errors.Is(errCA, fault.Denied) {
		return errCA
	}
	cause := cmp.Or(errCA, errors.New("none has reported to the ca"))
	return fault.Unavailable.Errorf("no running peer is known: %w", cause).WithHint("give the address of one with --peers")
}

// Refresh learns from two peers if it can, since one may lie by silence. If none
// answers it tries the seeds and the CA, which may know where they have moved.
func (v *View) Refresh(ctx context.Context) error {
	heard := 0
	failure := v.pullUntil(ctx, v.sources(""), 2, func() bool { heard++; return heard == 2 })
	if heard > 0 || len(v.State().Members()) == 1 && v.config.Local != nil {
		return nil
	}
	known := v.Question()
	if v.hasSeeds() && v.pullSeeds(ctx) == nil {
		return nil
	}
	if v.PullCA(ctx) == nil && !proto.Equal(known, v.Question()) {
		return nil
	}
	return cmp.Or[error](failure, fault.Unavailable.Errorf("no peer is known"))
}

// pullUntil pulls from peers until enough, which is asked after each success,
// says so. It returns the most telling failure.
func (v *View) pullUntil(ctx context.Context, peers []pki.Name, eager int, enough func() bool) (failure error) {
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	pull := func(ctx context.Context, peer pki.Name) (struct{}, error) { return struct{}{}, v.Pull(ctx, peer) }
	for answer := range fanout.Ask(ctx, fanout.Plan{Peers: peers, Eager: eager, Patience: pullPatience}, pull) {
		if answer.Err != nil {
			failure = MoreTelling(failure, answer.Err)
		} else if enough() {
			break
		}
	}
	return failure
}

// sources returns whom to ask for news: likely, if it is a member, then a peer's
// links, then the coordinators, who hear first, then others.
func (v *View) sources(likely pki.Name) []pki.Name {
	state := v.State()
	members, links := fanout.Shuffled(state.Peers()), state.Graph().Links(v.Name())
	order := func(peer pki.Name) int {
		switch {
		case peer == likely:
			return 0
		case slices.Contains(links, peer):
			return 1
		case slices.Contains(state.Coordinators(), peer):
			return 2
		}
		return 3
	}
	slices.SortStableFunc(members, func(a, b pki.Name) int { return order(a) - order(b) })
	if v.config.Local != nil {
		members = slices.DeleteFunc(members, func(peer pki.Name) bool { return peer == v.Name() })
	}
	return v.rankByStanding(members)[:min(len(members), maxSources)]
}

// MoreTelling returns the failure that says more of the cause: a refusal says
// more than silence.
func MoreTelling(first, second error) error {
	if first == nil || second != nil && fault.KindOf(first) == fault.Unavailable && fault.KindOf(second) != fault.Unavailable {
		return second
	}
	return first
}

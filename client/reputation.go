package client

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/scorebook"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

const (
	// Not the name of a peer's own file, since a command may be given a peer's directory.
	scoresFile = "client-scores.json"
	// A peer remembers no more, so one that sends more is making them up.
	maxScores = 1 << 16
	// For each page of one peer's table.
	scoresTimeout = 5 * time.Second
)

// openScores returns the client's own table. One that cannot be saved lasts as long as the client.
func openScores(dir string, mirror *cluster.Mirror) (*scorebook.Book, error) {
	book := &scorebook.Book{Path: filepath.Join(cluster.DataDir(dir), scoresFile), OffendersOnly: true}
	book.Table = reputation.New(reputation.Config{
		Pardons: func(name pki.Name) uint64 { return mirror.State().Pardons(name) },
		Charged: func(pki.Name, reputation.Evidence, reputation.Tier) { _ = book.Save() },
	})
	if err := book.Load(); err != nil && !errors.Is(err, scorebook.ErrDamaged) {
		return nil, err
	}
	return book, nil
}

// Score is what one peer says that it makes of one identity.
type Score struct {
	Observer, Subject string
	Score             float64
	Tier              reputation.Tier
	BlockedUntil      time.Time // zero unless it is blocked
	Offences          int
	// Evidence is that of the last few offences, oldest first. Its text is the observer's
	// own, so escape it before showing it.
	Evidence []reputation.Evidence
	// The observer's spot checks of a peer: those passed since the observer started, and those
	// in a row that were neither passed nor failed.
	ChecksPassed, ChecksUnsettled int
}

// Reputation returns every peer's score for subject, or for all if that is empty, by observer
// and subject. Only auditors and admins may ask. If some peers do not answer, it returns the
// others' scores and an error that names them.
func (c *Client) Reputation(ctx context.Context, subject string) (scores []Score, err error) {
	if _, err := pki.ParseName(subject); subject != "" && err != nil {
		return nil, err
	}
	err = c.onCluster(ctx, func(ctx context.Context) error {
		var silent []pki.Name
		var failure error
		observers := c.view.State().Linked()
		ask := func(ctx context.Context, peer pki.Name) ([]Score, error) { return c.scoresAt(ctx, peer, subject) }
		for answer := range fanout.Ask(ctx, fanout.All(observers), ask) {
			if scores = append(scores, answer.Value...); answer.Err != nil {
				silent, failure = append(silent, answer.Peer), cluster.MoreTelling(failure, answer.Err)
			}
		}
		if len(silent) == 0 || len(scores) == 0 && errors.Is(failure, fault.Denied) {
			return failure
		}
		slices.Sort(silent)
		return fault.Unavailable.Errorf("the scores of %s are missing: %w", strings.Join(nameStrings(silent), ", "), failure)
	})
	slices.SortStableFunc(scores, func(a, b Score) int { return cmp.Compare(a.Observer, b.Observer) })
	return scores, err
}

func (c *Client) scoresAt(ctx context.Context, peer pki.Name, subject string) (scores []Score, _ error) {
	request := &wire.ScoresRequest{Subject: subject, Delegation: c.auditProof().Wire(), LedgerIndex: c.view.State().Head().Index}
	for {
		var page wire.ScoresReply
		asking, cancel := context.WithTimeout(ctx, scoresTimeout)
		err := c.view.Call(asking, peer, transport.Data, wire.MethodScores, request, &page)
		if cancel(); err != nil {
			return nil, err
		}
		for _, said := range page.GetScores() {
			if _, err := pki.ParseName(said.GetSubject()); err != nil || said.GetSubject() <= request.GetAfter() || !isSound(said) {
				return nil, c.view.Judge(peer, wire.ErrMalformed)
			}
			scores, request.After = append(scores, scoreOf(peer, said)), said.GetSubject()
		}
		switch {
		case !page.GetMore():
			return scores, nil
		case len(page.GetScores()) < wire.ScoresPerPage || len(scores) > maxScores:
			return nil, c.view.Judge(peer, wire.ErrMalformed)
		}
	}
}

func isSound(said *wire.Score) bool {
	const maxSize = 2 << 10
	return said.GetScore() >= 0 && said.GetScore() <= 1 && proto.Size(said) <= maxSize
}

func scoreOf(observer pki.Name, said *wire.Score) Score {
	score := Score{
		Observer: string(observer), Subject: said.GetSubject(), Score: said.GetScore(), Tier: reputation.Record{Score: said.GetScore()}.Tier(),
		Offences: int(said.GetOffences()), ChecksPassed: int(said.GetChecksPassed()), ChecksUnsettled: int(said.GetChecksUnsettled()),
	}
	if said.GetReleaseMicros() != 0 {
		score.BlockedUntil = time.UnixMicro(said.GetReleaseMicros()).UTC()
	}
	for _, e := range said.GetEvidence() {
		score.Evidence = append(score.Evidence, reputation.Evidence{
			Time: time.UnixMicro(e.GetTimeMicros()).UTC(), Offence: reputation.Offence(e.GetOffence()), Detail: e.GetDetail(),
		})
	}
	return score
}

// Pardon ends an identity's blocks at every observer, and its quarantine, which only an admin
// may. Whoever had blocked it then finds it suspect.
func (c *Client) Pardon(ctx context.Context, name string) error {
	subject, err := pki.ParseName(name)
	if err != nil {
		return err
	}
	return c.onCluster(ctx, func(ctx context.Context) error {
		self, before := c.view.Name(), c.view.State()
		err := c.submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
			if state.Pardons(subject) > before.Pardons(subject) && state.Sequence(self) > before.Sequence(self) {
				return nil, nil
			}
			return state.Pardon(c.view.Self(), subject)
		})
		if err == nil {
			c.view.Spread(ctx)
		}
		return err
	})
}

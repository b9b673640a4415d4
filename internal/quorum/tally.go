package quorum

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// A rule's phrase is a few words.
const maxReason = 200

// reply is one replica's answer, with its records checked.
type reply struct {
	peer pki.Name
	*wire.KeyReply
	list, value *record.Record
	err         error
}

func (r reply) is(verdict wire.Verdict) bool { return r.err == nil && r.GetVerdict() == verdict }

// denies covers a refusal by the policy, and one of the caller as such.
func (r reply) denies() bool {
	return r.is(wire.Verdict_VERDICT_DENIED) || errors.Is(r.err, fault.Denied) || errors.Is(r.err, fault.Invalid)
}

// reason returns the replica's own words, fit to be shown.
func (r reply) reason() string {
	text := r.GetReason()
	return strings.Map(func(c rune) rune {
		if c < ' ' || c > '~' {
			return '?'
		}
		return c
	}, text[:min(len(text), maxReason)])
}

// tally is the replies of one round. It only counts.
type tally struct {
	question
	state   *ledger.State  // what the requests were made under
	list    *record.Record // and what they carried
	groups  ledger.Groups
	replies []reply
	misled  bool // the round was given up, since the operation's list turned out to be a revoked key's
}

func (t *tally) add(r reply) { t.replies = append(t.replies, r) }

func (t *tally) who(match func(reply) bool) []pki.Name {
	var peers []pki.Name
	for _, r := range t.replies {
		if match(r) {
			peers = append(peers, r.peer)
		}
	}
	return peers
}

func (t *tally) said(verdict wire.Verdict) []pki.Name {
	return t.who(func(r reply) bool { return r.is(verdict) })
}

func (t *tally) ok() []pki.Name { return slices.Concat(t.agreed, t.said(wire.Verdict_VERDICT_OK)) }

func (t *tally) answered() []pki.Name {
	return slices.Concat(t.agreed, t.who(func(r reply) bool { return r.err == nil || r.denies() }))
}

func (t *tally) allBut(peers []pki.Name) []pki.Name {
	return slices.DeleteFunc(t.groups.Replicas(), func(peer pki.Name) bool { return slices.Contains(peers, peer) })
}

func (t *tally) isEnough() bool {
	if t.enough != nil {
		return t.enough(t)
	}
	return t.groups.Met(t.ok())
}

// attested reports whether at least one of peers is an honest replica.
func (t *tally) attested(peers []pki.Name) bool {
	return slices.ContainsFunc(t.groups, func(group ledger.Group) bool { return group.Attested(peers) })
}

// common returns a matching reply whose words an honest replica has used too.
func (t *tally) common(match func(reply) bool) (reply, bool) {
	for _, r := range t.replies {
		alike := func(other reply) bool {
			return match(other) && other.GetReason() == r.GetReason() &&
				(other.err == nil) == (r.err == nil) && (r.err == nil || fault.KindOf(other.err) == fault.KindOf(r.err))
		}
		if match(r) && t.attested(t.who(alike)) {
			return r, true
		}
	}
	return reply{}, false
}

// denial returns the error for a denial that is more than a liar's word, or nil.
func (t *tally) denial(caller pki.Name, key acl.Key) error {
	r, found := t.common(reply.denies)
	if !found || r.err != nil {
		return r.err
	}
	return t.describe(r, caller, key)
}

func (t *tally) describe(r reply, caller pki.Name, key acl.Key) error {
	return fault.Denied.Errorf("%s may not %s %q: %s", caller, t.action, key, r.reason())
}

// attestedFailure returns a failure that more replicas share than may lie, if
// waiting would not mend it.
func (t *tally) attestedFailure() error {
	r, _ := t.common(func(r reply) bool { return errors.Is(r.err, fault.Unverified) || errors.Is(r.err, wire.ErrNewer) })
	return r.err
}

// cause returns what kept the replicas that did not agree from it.
func (t *tally) cause() error {
	var causes []string
	for _, r := range t.replies {
		switch {
		case errors.Is(r.err, context.DeadlineExceeded), errors.Is(r.err, context.Canceled):
			causes = append(causes, fmt.Sprintf("%s: no answer", r.peer))
		case r.err != nil:
			causes = append(causes, r.err.Error())
		case r.is(wire.Verdict_VERDICT_STALE):
			causes = append(causes, fmt.Sprintf("%s: it is at another layout", r.peer))
		case !r.is(wire.Verdict_VERDICT_OK):
			causes = append(causes, fmt.Sprintf("%s: %s", r.peer, r.reason()))
		}
	}
	if len(causes) == 0 {
		return errors.New("their answers differ")
	}
	return errors.New(strings.Join(causes, "; "))
}

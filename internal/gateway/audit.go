package gateway

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/shape"
	"example.com/orthant/internal/trail"
	"example.com/orthant/pki"
)

func (g *Gateway) audit(x *exchange) error {
	filter, err := filterOf(x.query)
	if err != nil {
		return err
	}
	limit, err := g.reservePage(x)
	if err != nil {
		return err
	}
	// The search holds a page of each log.
	if err := g.reserve(x, 4*transferMemory); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(x.Context(), trail.LogPatience)
	defer cancel()
	page := struct {
		Entries []audit.Entry `json:"entries"`
		Next    *string       `json:"next"`
		Missing []string      `json:"missing"`
	}{Entries: []audit.Entry{}, Missing: []string{}}
	missed := func(err error) { page.Missing = append(page.Missing, err.Error()) }
	for entry, err := range x.user.SearchAudit(ctx, client.AuditQuery{Filter: filter, Missed: missed}) {
		switch {
		case err != nil && (len(page.Entries) == 0 && !errors.Is(err, trail.ErrIncomplete) || x.Context().Err() != nil):
			return err
		case err != nil:
			missed(err)
		// The next page starts at a time, so this one has to get past its own.
		case len(page.Entries) >= limit && (entry.Time.After(filter.Since) || len(page.Entries) >= maxPage):
			page.Next = new(shape.Instant(entry.Time))
			return reply(x, page)
		default:
			page.Entries = append(page.Entries, entry)
		}
	}
	return reply(x, page)
}

func filterOf(query url.Values) (audit.Filter, error) {
	filter := audit.Filter{
		Subject: pki.Name(query.Get("subject")), Key: query.Get("key"), Prefix: query.Get("prefix"),
		Action: query.Get("action"), Outcome: audit.Outcome(query.Get("outcome")),
	}
	if !slices.Contains([]audit.Outcome{"", audit.Allow, audit.Deny}, filter.Outcome) {
		return filter, fault.Invalid.Errorf("outcome is allow or deny")
	}
	var errSince, errUntil error
	filter.Since, errSince = timeIn(query, "since")
	filter.Until, errUntil = timeIn(query, "until")
	return filter, cmp.Or(errSince, errUntil)
}

func timeIn(query url.Values, name string) (time.Time, error) {
	at, err := time.Parse(time.RFC3339, query.Get(name))
	if err != nil && query.Get(name) != "" {
		return at, fault.Invalid.Errorf("%s is not a time such as 2026-01-31T12:00:00Z", name).WithHint("a + in a query is written %2B")
	}
	return at, nil
}

func (g *Gateway) reputation(x *exchange) error {
	if err := g.reserve(x, 4*transferMemory); err != nil {
		return err
	}
	subject := x.query.Get("subject")
	scores, err := x.user.Reputation(x.Context(), subject)
	if err != nil && len(scores) == 0 {
		return err
	}
	page := struct {
		Scores  []shape.Score `json:"scores"`
		Missing []string      `json:"missing"`
	}{[]shape.Score{}, []string{}}
	if err != nil {
		page.Missing = append(page.Missing, err.Error())
	}
	status, err := g.survey.fresh(x.Context())
	if err != nil {
		return err
	}
	wanted := map[string]bool{subject: true}
	for _, peer := range status.Peers {
		wanted[peer.Name] = true
	}
	for _, score := range scores {
		if wanted[score.Subject] {
			page.Scores = append(page.Scores, shape.OfScore(score))
		}
	}
	return reply(x, page)
}

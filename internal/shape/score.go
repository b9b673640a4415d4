package shape

import (
	"fmt"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/reputation"
)

// Score is a [client.Score].
type Score struct {
	Observer        string          `json:"observer"`
	Subject         string          `json:"subject"`
	Score           float64         `json:"score"`
	Tier            reputation.Tier `json:"tier"`
	Reason          string          `json:"reason"`
	BlockedUntil    *string         `json:"blocked_until"`
	Offences        int             `json:"offences"`
	Evidence        []Incident      `json:"evidence"`
	ChecksPassed    int             `json:"checks_passed"`
	ChecksUnsettled int             `json:"checks_unsettled"`
}

// Incident is a piece of [reputation.Evidence].
type Incident struct {
	Time    string             `json:"time"`
	Offence reputation.Offence `json:"offence"`
	Detail  string             `json:"detail"`
}

// OfScore converts one.
func OfScore(s client.Score) Score {
	score := Score{s.Observer, s.Subject, s.Score, s.Tier, reasonFor(s), Expiry(s.BlockedUntil), s.Offences, []Incident{}, s.ChecksPassed, s.ChecksUnsettled}
	for _, e := range s.Evidence {
		score.Evidence = append(score.Evidence, Incident{e.Time.Format(time.RFC3339), e.Offence, e.Detail})
	}
	return score
}

// reasonFor says in a few words what is behind a score.
func reasonFor(s client.Score) string {
	switch {
	case len(s.Evidence) > 0:
		return s.Evidence[len(s.Evidence)-1].String()
	case s.ChecksUnsettled > 1:
		return fmt.Sprintf("no offence, but the last %d spot checks were not settled", s.ChecksUnsettled)
	}
	return "no offence"
}

package evidence

import (
	"fmt"
	"slices"
	"time"

	"example.com/orthant/internal/ledger"
	"example.com/orthant/pki"
)

const (
	// Witnesses look every few seconds, and once more for the auditor.
	longestUnwitnessed = 10 * time.Minute
	// A keeper removes for size only what leaves half of its limit. Packing a tiny segment adds to it.
	leastKept = 3
)

// checkStart wants a reason for each event that is not there, and not on the keeper's word alone.
func (c *checker) checkStart() error {
	switch removed := c.newestRemoved; {
	case c.first == 0, !c.from.IsZero() && c.from.Before(c.Since):
		return nil
	case c.retained < c.first:
		return &breach{c.retained, c.retained, fmt.Sprintf("the events before %d are missing, and no retention event says why", c.first)}
	case !c.wasDue(c.Leanest) && !removed.Time.Before(c.Since):
		return &breach{0, removed.Size - 1, fmt.Sprintf("events of %s that %s witnessed are removed, though no limit was reached", stamp(removed.Time), removed.Witness)}
	case !c.Since.IsZero():
		return fmt.Errorf("retention has removed the period's events before %s", stamp(c.from))
	case !c.wasDue(c.Retention):
		return fmt.Errorf("the events before %s are removed, which only an earlier limit allowed", stamp(c.from))
	case removed.Witness == "" && len(c.dossiers) > 0 && !c.isLarge(c.Retention) && c.Taken.Sub(c.from) < c.Retention.Age/2:
		return fmt.Errorf("the events before %s are removed, and no witness can say how old they were", stamp(c.from))
	}
	return nil
}

func (c *checker) isLarge(limit ledger.Retention) bool { return c.bytes >= limit.Size/leastKept }

// wasDue reports whether what is left is large enough, or what is gone old enough.
func (c *checker) wasDue(limit ledger.Retention) bool {
	removal := slices.MinFunc([]time.Time{c.retention.Time, c.Taken.Add(pki.Backdating)}, time.Time.Compare)
	return c.isLarge(limit) || removal.Sub(c.newestRemoved.Time) >= limit.Age
}

// checkWitnessed notices a keeper that shows itself to the auditor and hides from its witnesses.
func (c *checker) checkWitnessed() error {
	if c.sound == c.own.Size || c.Role == pki.Peer && c.Peers < 2 || c.Taken.Sub(c.unwitnessed).Abs() < longestUnwitnessed {
		return nil
	}
	return fmt.Errorf("no peer has witnessed its events since %s", stamp(c.unwitnessed))
}

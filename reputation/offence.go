package reputation

import (
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"example.com/orthant/pki"
)

const (
	// Enough to show what led to a block.
	maxEvidence = 4
	maxDetail   = 200
	// ProbedKeys is how many different keys, denied in one period, are more than a mistake explains.
	ProbedKeys = 200
)

// Offence is a kind of misconduct. Later releases may add kinds.
type Offence string

// The offences.
const (
	Malformed  Offence = "malformed"  // a message that breaks the protocol
	Forgery    Offence = "forgery"    // a bad signature or hash
	Discarding Offence = "discarding" // a record that was acknowledged, and is not there
	Flooding   Offence = "flooding"   // a period of ignoring "slow down"
	Probing    Offence = "probing"    // a period of trying forbidden keys
)

// weight is how many bad marks an offence earns. At four, three forgeries take
// even a perfect score to 0.28.
func (o Offence) weight() int {
	if o == Forgery {
		return 4
	}
	return 1
}

// Evidence is one offence, as its observer saw it.
type Evidence struct {
	Time    time.Time `json:"time"`
	Offence Offence   `json:"offence"`
	Detail  string    `json:"detail"`
}

func (e Evidence) String() string { return string(e.Offence) + ": " + e.Detail }

// Report charges name with an offence that the caller saw for itself, and
// returns the tier that results. The first 200 bytes of detail are kept.
func (t *Table) Report(name pki.Name, offence Offence, detail string, now time.Time) Tier {
	return t.update(name, now, func(e *entry) { e.offend(offence, detail) })
}

// Denied notes that name was refused a key of its own choosing. Once in a period at most it
// reports that this makes [ProbedKeys] different ones. That is [Probing], if the refusals were right.
func (t *Table) Denied(name pki.Name, key string, now time.Time) (tooMany bool) {
	hash := maphash.String(t.seed, key)
	t.update(name, now, func(e *entry) {
		if len(e.denied) < ProbedKeys && !slices.Contains(e.denied, hash) {
			e.denied = append(e.denied, hash)
			tooMany = len(e.denied) == ProbedKeys
		}
	})
	return tooMany
}

func clip(detail string) string {
	return strings.ToValidUTF8(strings.Clone(detail[:min(len(detail), maxDetail)]), "")
}

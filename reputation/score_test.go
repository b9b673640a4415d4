package reputation

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"example.com/orthant/pki"
)

const period = 5 * time.Second

// observer is a table and the time that it is shown.
type observer struct {
	*Table
	t      *testing.T
	now    time.Time
	limits Limits
}

func observe(t *testing.T, config Config) *observer {
	return &observer{Table: New(config), t: t, now: time.Unix(1_800_000_000, 0)}
}

func (o *observer) wait(d time.Duration) { o.now = o.now.Add(d) }

func (o *observer) behave(name pki.Name, periods int) {
	for range periods {
		o.Clean(name, o.now)
		o.wait(period)
	}
}

// forgeUntil returns how many forgeries it took to reach tier.
func (o *observer) forgeUntil(name pki.Name, tier Tier) (forgeries int) {
	o.t.Helper()
	for ; o.Tier(name, o.now) != tier; forgeries++ {
		if forgeries > 10 {
			o.t.Fatalf("%s never became %s", name, tier)
		}
		o.Report(name, Forgery, "seen", o.now)
	}
	return forgeries
}

func (o *observer) want(name pki.Name, score float64, tier Tier) {
	o.t.Helper()
	if got := o.Score(name, o.now); math.Abs(got-score) > 1e-9 || o.Tier(name, o.now) != tier {
		o.t.Fatalf("%s is %s at %v, want %s at %v", name, o.Tier(name, o.now), got, tier, score)
	}
}

func TestABorderBelongsToTheLowerTier(t *testing.T) {
	for border, want := range map[float64][2]Tier{0.8: {Normal, Trusted}, 0.5: {Suspect, Normal}, 0.3: {Blocked, Suspect}} {
		if got := [2]Tier{tierOf(border), tierOf(math.Nextafter(border, 1))}; got != want {
			t.Errorf("at and just above %v: got %v, want %v", border, got, want)
		}
	}
}

func TestAStrangerIsTrustedAfterThreeCleanPeriods(t *testing.T) {
	o := observe(t, Config{})
	o.want("bob", 0.75, Normal)
	o.behave("bob", 1)
	o.want("bob", 0.775, Normal)
	o.behave("bob", 1)
	o.want("bob", 0.7975, Normal)
	o.behave("bob", 1)
	o.want("bob", 0.81775, Trusted)
	o.want("alice", 0.75, Normal)
}

func TestAPeriodEarnsOneMarkAndOnlyWhenItEnds(t *testing.T) {
	o := observe(t, Config{Period: time.Minute})
	for range 1000 {
		o.Clean("bob", o.now)
	}
	o.wait(time.Minute - 1)
	o.want("bob", 0.75, Normal)
	o.wait(1)
	o.want("bob", 0.775, Normal)
	o.wait(time.Hour)
	o.want("bob", 0.775, Normal)
}

func TestAStrangerIsSuspectAtFourMalformedMessagesAndBlockedAtNine(t *testing.T) {
	o := observe(t, Config{})
	for i, want := range []Tier{Normal, Normal, Normal, Suspect, Suspect, Suspect, Suspect, Suspect, Blocked} {
		if got := o.Report("bob", Malformed, "seen", o.now); got != want {
			t.Fatalf("offence %d left bob %s", i+1, got)
		}
		o.want("bob", 0.75*math.Pow(0.9, float64(i+1)), want)
	}
}

func TestCleanCallsAmongThemDoNotWashOutThreeForgeries(t *testing.T) {
	o := observe(t, Config{})
	o.behave("bob", 500)
	o.want("bob", 1, Trusted)
	for i, tier := range []Tier{Normal, Suspect, Blocked} {
		o.Clean("bob", o.now)
		o.Report("bob", Forgery, "seen", o.now)
		o.behave("bob", 1)
		o.want("bob", math.Pow(0.6561, float64(i+1)), tier)
	}
}

func TestEachBlockLastsTwiceAsLongAndLeavesASuspect(t *testing.T) {
	o := observe(t, Config{})
	for block := range 70 {
		if forgeries := o.forgeUntil("bob", Blocked); block > 0 && forgeries != 1 {
			t.Fatalf("block %d took %d forgeries", block, forgeries)
		}
		o.wait(5*time.Minute<<min(block, 16) - 1)
		if o.Tier("bob", o.now) != Blocked {
			t.Fatalf("block %d ended early", block)
		}
		o.wait(1)
		o.want("bob", 0.4, Suspect)
	}
	o.behave("bob", 2)
	o.want("bob", 0.514, Normal)
}

func TestConductDuringABlockCountsForNothing(t *testing.T) {
	o := observe(t, Config{})
	o.forgeUntil("bob", Blocked)
	score := o.Score("bob", o.now)
	o.behave("bob", 30)
	o.Report("bob", Forgery, "seen", o.now)
	o.behave("bob", 29)
	o.want("bob", score, Blocked)
	o.behave("bob", 1)
	o.want("bob", 0.4, Suspect)
}

func TestTimeThatRunsBackwardsStandsStill(t *testing.T) {
	o := observe(t, Config{})
	o.behave("bob", 1)
	for range 10 {
		o.Clean("bob", o.now)
		o.Clean("bob", o.now.Add(-time.Hour))
	}
	o.want("bob", 0.775, Normal)
	o.Report("bob", Forgery, "seen", o.now.Add(-time.Hour))
	o.Report("bob", Forgery, "seen", o.now.Add(-time.Hour))
	o.Report("bob", Forgery, "seen", o.now.Add(-time.Hour))
	o.wait(5*time.Minute - 1)
	o.want("bob", 0.775*math.Pow(0.9, 12), Blocked)
}

// The table settles periods only when it is next asked. The model settles each.
func TestScoresAgreeWithAModelThatTicks(t *testing.T) {
	blocks := 0
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0)) //nolint:gosec // tests must repeat
		o := observe(t, Config{})
		o.Answered("bob", true, o.now)
		score, coolOff, release, dealt, offended := 0.75, 300, 0, false, false
		for second := 1; second < 3000; second++ {
			o.wait(time.Second)
			if second%5 == 0 {
				if dealt && !offended {
					score = 0.9*score + 0.1
				}
				dealt, offended = false, false
			}
			if second == release {
				score = 0.4
			}
			switch event, free := random.IntN(40), second >= release; {
			case event < 4:
				o.Clean("bob", o.now)
				dealt = dealt || free
			case event < 7:
				o.Report("bob", Malformed, "seen", o.now)
				if free {
					score, offended = 0.9*score, true
				}
				if free && score <= 0.3 {
					release, coolOff, blocks = second+coolOff, 2*coolOff, blocks+1
				}
			}
			o.want("bob", score, tierOf(score))
		}
	}
	if blocks < 20 {
		t.Errorf("only %d blocks were tested", blocks)
	}
}

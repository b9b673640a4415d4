package attack

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"example.com/orthant/audit"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestEveryScenarioHolds(t *testing.T) {
	t.Parallel()
	for _, s := range All() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			if r := s.Play(t.Context()); !r.Held {
				t.Errorf("%s\n%s", r.Evidence, r.Logs)
			}
		})
	}
}

func TestAScenarioHoldsOnlyWithAllItsProofs(t *testing.T) {
	t.Parallel()
	steps := []func(*trial){
		func(t *trial) { t.refused(errors.New("not a reader"), "reader") },
		func(t *trial) { t.unharmed(true, "all is well") },
		func(t *trial) { t.recorded("in a log") },
		func(t *trial) { t.result.Honest++ },
	}
	var dir string
	play := func(skip int, last func(*trial)) Result {
		return Scenario{play: func(t *trial) {
			dir = t.TempDir()
			for i, step := range steps {
				if i != skip {
					step(t)
				}
			}
			last(t)
		}}.Play(t.Context())
	}
	for skip := range len(steps) + 1 {
		if r := play(skip, func(*trial) {}); r.Held != (skip == len(steps)) {
			t.Errorf("without step %d: %+v", skip, r)
		}
	}
	for want, last := range map[string]func(*trial){
		"was let through": func(t *trial) { t.refused(nil, "reader") },
		"should have met": func(t *trial) { t.refused(errors.New("no answer"), "reader") },
		"harm was done":   func(t *trial) { t.unharmed(false, "all is well") },
		"in the end":      func(t *trial) { t.Cleanup(func() { t.Fatalf("in the end") }) },
	} {
		if r := play(-1, last); r.Held || !strings.Contains(r.Evidence, want) {
			t.Errorf("got %+v, want %q", r, want)
		}
		if _, err := os.Stat(dir); err == nil {
			t.Errorf("%s is left behind", dir)
		}
	}
}

func TestTheThreatModelNamesEveryScenarioAndEachFamilyHasAMutant(t *testing.T) {
	model, table, mutated := disktest.Read(t, "../../docs/security.md"), disktest.Read(t, "mutants/table.go"), map[string]bool{}
	for _, s := range All() {
		if !strings.Contains(model, "`"+s.Name+"`") {
			t.Errorf("docs/security.md lacks %s", s.Name)
		}
		mutated[s.Family] = mutated[s.Family] || strings.Contains(table, `{"`+s.Name+`"`)
	}
	for family, has := range mutated {
		if !has {
			t.Errorf("%s has no mutant", family)
		}
	}
}

func TestAnAttackersTextStaysTextInTheReport(t *testing.T) {
	const hostile = "<script>\u202e\x1b"
	var page strings.Builder
	r := Result{Scenario: All()[0], Evidence: hostile, Reached: []string{hostile}, Recorded: []string{hostile}, Events: []audit.Event{{Key: hostile}}}
	faulttest.Must(t, WriteReport(&page, []Result{r}, time.Now()))
	if text := page.String(); strings.Contains(text, "<script") || strings.ContainsAny(text, "\u202e\x1b") || strings.Count(text, "&lt;script") != 4 || !strings.Contains(text, "1 of 1 scenarios did not hold") {
		t.Errorf("the page is %s", text)
	}
}

package engine

import (
	"path/filepath"
	"slices"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestRefusalsNameTheFileAndTheLine(t *testing.T) {
	const header = "package orthant.custom\n\n"
	for source, cause := range map[string]string{
		header + "deny contains \"x\" if {\n\tinput.size >\n}":   "bad.rego:5: unexpected",
		header + "deny contains why if input.size > 1":           "bad.rego:3: var why is unsafe",
		header + `deny contains "x" if http.send({})`:            "bad.rego:3: undefined function http.send",
		header + "deny if input.size > 1":                        "bad.rego:3: deny must be a set",
		header + "allow := true":                                 "bad.rego:3: allow must be a set",
		header + `deny contains "x" if data.orthant.decision`:    "recursive",
		"\npackage orthant.stock\n\nowns := true":                "bad.rego:2: the package must be orthant.custom",
		"package orthant\n\ndecision := {}":                      "bad.rego:1: the package must be orthant.custom",
		"package orthant.customs\n\ndeny contains \"x\" if true": "bad.rego:1: the package must be orthant.custom",
		"": "empty module",
	} {
		_, err := Compile(t.Context(), map[string]string{"bad.rego": source, "good.rego": header + "limit := 1"})
		faulttest.Want(t, err, fault.Invalid, cause)
	}
}

func TestNoModuleTakesThePlaceOfAStockOne(t *testing.T) {
	engine, err := Compile(t.Context(), map[string]string{"stock.rego": "package orthant.custom", "stock/decision.rego": "package orthant.custom"})
	faulttest.Must(t, err)
	if got := engine.Decide(t.Context(), call("alice", "client", Read)); got != (Decision{Allow: true, Rule: "owner"}) {
		t.Errorf("got %+v", got)
	}
}

func TestTestsReportEachOutcome(t *testing.T) {
	modules := map[string]string{
		"cap.rego": "package orthant.custom\nlimit := 10",
		"cap_test.rego": `package orthant.cap_test
			test_holds if data.orthant.custom.limit == 10
			test_fails if data.orthant.custom.limit == 11
			test_breaks if to_number("ten")
			todo_test_later if true`,
	}
	results, err := Test(t.Context(), modules)
	faulttest.Must(t, err)
	if len(results) != 4 || results[0] != (TestResult{"test_holds", "cap_test.rego", 2, ""}) ||
		slices.ContainsFunc(results[1:], func(r TestResult) bool { return r.Failure == "" }) {
		t.Errorf("got %+v", results)
	}
	for source, cause := range map[string]string{
		"package orthant.custom\ndeny contains \"x\" if true": "cap_test.rego:1: the name of a package of tests",
		"package cap_test\ntest_calls if http.send({})":       "cap_test.rego:2: undefined function http.send",
	} {
		modules["cap_test.rego"] = source
		_, err = Test(t.Context(), modules)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
}

func TestExamplesPassTheirTestsAloneAndTogether(t *testing.T) {
	paths, err := filepath.Glob("../../policies/examples/*.rego")
	faulttest.Must(t, err)
	sets := map[string]map[string]string{"all": {}}
	for _, path := range paths {
		name := filepath.Base(path)
		sets["all"][name] = disktest.Read(t, path)
		if !IsTest(name) {
			tests := name[:len(name)-len(".rego")] + "_test.rego"
			sets[name] = map[string]string{name: sets["all"][name], tests: disktest.Read(t, filepath.Dir(path), tests)}
		}
	}
	for name, modules := range sets {
		results, err := Test(t.Context(), modules)
		if err != nil || len(results) == 0 || slices.ContainsFunc(results, func(r TestResult) bool { return r.Failure != "" }) {
			t.Errorf("%s: %+v, %v", name, results, err)
		}
	}
}

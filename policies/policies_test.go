package policies_test

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/cover"
	"github.com/open-policy-agent/opa/v1/tester"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/policies"
)

// onDisk returns the Rego files of this directory, by name.
func onDisk(t *testing.T) (rules, tests map[string]string) {
	names, err := filepath.Glob("*.rego")
	faulttest.Must(t, err)
	rules, tests = map[string]string{}, map[string]string{}
	for _, name := range names {
		source, err := os.ReadFile(name)
		faulttest.Must(t, err)
		if strings.HasSuffix(name, "_test.rego") {
			tests[name] = string(source)
		} else {
			rules[name] = string(source)
		}
	}
	return rules, tests
}

func parse(t *testing.T, sourceSets ...map[string]string) map[string]*ast.Module {
	modules := map[string]*ast.Module{}
	for _, sources := range sourceSets {
		for name, source := range sources {
			module, err := ast.ParseModule(name, source)
			faulttest.Must(t, err)
			modules[name] = module
		}
	}
	return modules
}

func TestEveryRuleAndNoTestIsEmbedded(t *testing.T) {
	if rules, _ := onDisk(t); !maps.Equal(policies.Sources(), rules) {
		t.Error("the embedded modules are not the Rego files without their tests")
	}
}

func TestRegoTestsPassAndReachEveryLine(t *testing.T) {
	_, tests := onDisk(t)
	coverage := cover.New()
	runner := tester.NewRunner().SetModules(parse(t, policies.Sources(), tests)).SetCoverageQueryTracer(coverage)
	results, err := runner.RaiseBuiltinErrors(true).SetTimeout(time.Minute).RunTests(t.Context(), nil)
	faulttest.Must(t, err)
	for result := range results {
		if !result.Pass() {
			t.Errorf("%v: %v", result.Location, result)
		}
	}
	report := coverage.Report(parse(t, policies.Sources()))
	for name := range policies.Sources() {
		if file := report.Files[name]; file == nil || len(file.NotCovered) > 0 {
			t.Errorf("the tests do not reach all of %s: %+v", name, file)
		}
	}
}

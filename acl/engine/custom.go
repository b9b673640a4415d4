package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/tester"

	"example.com/orthant/internal/fault"
	"example.com/orthant/policies"
)

const (
	customPackage = "data.orthant.custom"
	// The stock modules get names that no file has.
	stockFolder = "stock/"
	testTimeout = 5 * time.Second
)

// IsTest reports whether a module's name is that of tests, which are run and not published.
func IsTest(name string) bool { return strings.HasSuffix(name, "_test.rego") }

// Compile is [New] with a cluster's own modules, by file name. They are in package
// orthant.custom or under it. An error names the file and the line.
func Compile(ctx context.Context, custom map[string]string) (*Engine, error) {
	for _, name := range slices.Sorted(maps.Keys(custom)) {
		module, err := parse(name, custom[name])
		if err == nil {
			err = checkCustom(module)
		}
		if err != nil {
			return nil, err
		}
	}
	return compile(ctx, withStock(custom))
}

func withStock(custom map[string]string) map[string]string {
	sources := map[string]string{}
	maps.Copy(sources, custom)
	for name, source := range policies.Sources() {
		sources[stockFolder+name] = source
	}
	return sources
}

func parse(name, source string) (*ast.Module, error) {
	module, err := ast.ParseModuleWithOpts(name, source, ast.ParserOptions{Capabilities: capabilities()})
	if err != nil {
		return nil, refusal(err)
	}
	return module, nil
}

func checkCustom(module *ast.Module) error {
	custom := ast.MustParseRef(customPackage)
	if at := module.Package.Location; !module.Package.Path.HasPrefix(custom) {
		return fault.Invalid.Errorf("%s:%d: the package must be orthant.custom, or under it", at.File, at.Row).
			WithHint("tests go in files whose names end in _test.rego")
	}
	for _, rule := range module.Rules {
		name, at := rule.Head.Ref()[0].String(), rule.Location
		if module.Package.Path.Equal(custom) && (name == "allow" || name == "deny") && (rule.Head.RuleKind() != ast.MultiValue || len(rule.Head.Ref()) > 1) {
			return fault.Invalid.Errorf("%s:%d: %s must be a set of phrases", at.File, at.Row, name).WithHint(fmt.Sprintf(`write: %s contains "why" if { ... }`, name))
		}
	}
	return nil
}

// refusal keeps the first of OPA's errors, in one line.
func refusal(err error) error {
	all, _ := errors.AsType[ast.Errors](err)
	if one, ok := errors.AsType[*ast.Error](err); ok {
		all = ast.Errors{one}
	}
	if len(all) == 0 || all[0].Location == nil {
		first, _, _ := strings.Cut(err.Error(), "\n")
		return fault.Invalid.Errorf("compile the policy: %s", first)
	}
	refused := fault.Invalid.Errorf("%s:%d: %s", all[0].Location.File, all[0].Location.Row, all[0].Message)
	if name, undefined := strings.CutPrefix(all[0].Message, "undefined function "); undefined && ast.BuiltinMap[name] != nil {
		return refused.WithHint("a policy cannot use the network, the clock or randomness; the time is input.time_ns")
	}
	return refused
}

// TestResult is the outcome of one test_ rule.
type TestResult struct {
	Name    string
	File    string
	Line    int
	Failure string // empty if it has passed
}

// Test compiles the modules that are not tests as [Compile] does, and then runs the tests
// against them and the stock policy.
func Test(ctx context.Context, modules map[string]string) ([]TestResult, error) {
	rules := maps.Clone(modules)
	maps.DeleteFunc(rules, func(name, _ string) bool { return IsTest(name) })
	if _, err := Compile(ctx, rules); err != nil {
		return nil, err
	}
	parsed := map[string]*ast.Module{}
	for name, source := range withStock(modules) {
		module, err := parse(name, source)
		if err != nil {
			return nil, err
		}
		// Its rules would be tested, and then not published.
		if at := module.Package.Location; IsTest(name) && !strings.HasSuffix(module.Package.Path.String(), "_test") {
			return nil, fault.Invalid.Errorf("%s:%d: the name of a package of tests must end in _test", at.File, at.Row)
		}
		parsed[name] = module
	}
	outcomes, err := tester.NewRunner().SetCompiler(ast.NewCompiler().WithCapabilities(capabilities())).SetStore(inmem.New()).
		SetModules(parsed).SetTimeout(testTimeout).RaiseBuiltinErrors(true).RunTests(ctx, nil)
	if err != nil {
		return nil, refusal(err)
	}
	var results []TestResult
	for outcome := range outcomes {
		results = append(results, resultOf(outcome))
	}
	slices.SortFunc(results, func(a, b TestResult) int { return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line) })
	return results, ctx.Err()
}

func resultOf(outcome *tester.Result) TestResult {
	result := TestResult{Name: outcome.Name, File: outcome.Location.File, Line: outcome.Location.Row}
	switch {
	case outcome.Error != nil:
		result.Failure, _, _ = strings.Cut(outcome.Error.Error(), "\n")
	case outcome.Skip:
		result.Failure = "it is marked as to do"
	case outcome.Fail:
		result.Failure = "it does not hold"
	}
	return result
}

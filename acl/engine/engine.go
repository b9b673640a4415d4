// Package engine decides calls by the Rego in package policies.
//
// [New] compiles the policy once, and [Engine.Decide] evaluates it on the [Facts]
// of one call. The policy sees nothing else: it has no network, clock or
// randomness, and no decision is cached. Whatever is not a clear allow is a
// denial. An Engine is safe for concurrent use.
package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/topdown"

	"example.com/orthant/internal/fault"
	"example.com/orthant/policies"
)

// timeout stops a policy that never ends. A decision takes microseconds, but a
// stalled machine must not turn it into a failure.
const timeout = 10 * time.Second

// Engine is a compiled policy.
type Engine struct {
	query rego.PreparedEvalQuery
}

// New compiles the embedded policy.
func New(ctx context.Context) (*Engine, error) {
	return compile(ctx, policies.Sources())
}

func compile(ctx context.Context, sources map[string]string) (*Engine, error) {
	options := []func(*rego.Rego){
		rego.Query("data.orthant.decision"),
		rego.Capabilities(capabilities()),
		// By default a failing built-in is undefined, which would switch off a deny.
		rego.StrictBuiltinErrors(true),
		rego.GenerateJSON(func(result *ast.Term, _ *rego.EvalContext) (any, error) {
			return decisionOf(result.Value)
		}),
	}
	for name, source := range sources {
		options = append(options, rego.Module(name, source))
	}
	query, err := rego.New(options...).PrepareForEval(ctx)
	if err != nil {
		return nil, fault.Invalid.Errorf("compile the policy: %w", err)
	}
	return &Engine{query: query}, nil
}

// capabilities leaves out the built-ins whose result is not a function of their
// arguments, so that all replicas agree.
func capabilities() *ast.Capabilities {
	// OPA does not flag these, but they can fetch a schema or read the clock.
	unflagged := []string{
		ast.JSONMatchSchema.Name,
		ast.CryptoX509ParseAndVerifyCertificates.Name,
		ast.CryptoX509ParseAndVerifyCertificatesWithOptions.Name,
	}
	allowed := ast.CapabilitiesForThisVersion()
	allowed.AllowNet = []string{}
	allowed.Builtins = slices.DeleteFunc(slices.Clone(allowed.Builtins), func(b *ast.Builtin) bool {
		return b.Nondeterministic || slices.Contains(unflagged, b.Name)
	})
	return allowed
}

// Decide evaluates the policy on one call.
func (e *Engine) Decide(ctx context.Context, facts Facts) Decision {
	ctx, release := context.WithTimeout(ctx, timeout)
	defer release()
	// Left to itself, OPA starts a goroutine for each query to watch the context.
	cancel := topdown.NewCancel()
	defer context.AfterFunc(ctx, cancel.Cancel)()

	results, err := e.query.Eval(ctx,
		rego.EvalParsedInput(facts.input()),
		rego.EvalExternalCancel(cancel),
		rego.EvalMetrics(metrics.NoOp()),
	)
	if ctx.Err() != nil {
		return Decision{Rule: "policy interrupted", Failed: true}
	}
	if err == nil && len(results) == 1 && len(results[0].Expressions) == 1 {
		if decision, ok := results[0].Expressions[0].Value.(Decision); ok {
			return decision
		}
	}
	return Decision{Rule: "policy failed", Failed: true}
}

func decisionOf(result ast.Value) (Decision, error) {
	allow, _ := result.Find(ast.Ref{text("allow")})
	rule, _ := result.Find(ast.Ref{text("rule")})
	allowed, isBoolean := allow.(ast.Boolean)
	phrase, isString := rule.(ast.String)
	if !isBoolean || !isString {
		return Decision{}, fmt.Errorf("%v is not a decision", result)
	}
	return Decision{Allow: bool(allowed), Rule: string(phrase)}, nil
}

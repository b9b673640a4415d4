// Package engine decides calls by the Rego in package policies.
//
// [New] compiles the policy once, and [Engine.Decide] evaluates it on the [Facts]
// of one call. The policy sees nothing else: it has no network, clock or
// randomness, so a decision is remembered under the facts that the policy can read.
// Whatever is not a clear allow is a denial. An Engine is safe for concurrent use.
package engine

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/topdown"
)

const (
	// maxSteps stops a policy that never ends, at the same point on every replica, and
	// in under a second. The stock policy takes a few dozen, and over 200,000 at its limits.
	maxSteps = 500_000
	// timeout is for what a single step can do. It outlasts a stalled machine.
	timeout = 10 * time.Second
)

// budget counts OPA's questions whether to go on, of which it asks one at each step.
type budget struct {
	steps       atomic.Int64
	interrupted atomic.Bool
}

func (b *budget) Cancel()         { b.interrupted.Store(true) }
func (b *budget) Cancelled() bool { return b.steps.Add(1) > maxSteps || b.interrupted.Load() }

// Engine is a compiled policy.
type Engine struct {
	query     rego.PreparedEvalQuery
	reads     reads
	decisions *lru.Cache[[sha256.Size]byte, Decision]
}

// New compiles the embedded policy.
func New(ctx context.Context) (*Engine, error) {
	return compile(ctx, withStock(nil))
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
		return nil, refusal(err)
	}
	decisions, err := lru.New[[sha256.Size]byte, Decision](cachedDecisions)
	return &Engine{query, readsOf(sources), decisions}, err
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
	if e.reads.narrow(&facts); e.reads.time || ctx.Err() != nil {
		return e.evaluate(ctx, &facts)
	}
	fingerprint := facts.fingerprint()
	decision, known := e.decisions.Get(fingerprint)
	if !known {
		// A cluster's own rule may make a phrase of any length.
		if decision = e.evaluate(ctx, &facts); !decision.Failed && len(decision.Rule) <= longestCachedRule {
			e.decisions.Add(fingerprint, decision)
		}
	}
	return decision
}

func (e *Engine) evaluate(ctx context.Context, facts *Facts) Decision {
	ctx, release := context.WithTimeout(ctx, timeout)
	defer release()
	// Left to itself, OPA starts a goroutine for each query to watch the context.
	cancel := &budget{}
	defer context.AfterFunc(ctx, cancel.Cancel)()

	results, err := e.query.Eval(ctx,
		rego.EvalParsedInput(facts.input()),
		rego.EvalExternalCancel(cancel),
		rego.EvalMetrics(metrics.NoOp()),
	)
	if ctx.Err() != nil {
		return Decision{Rule: "policy interrupted", Failed: true}
	}
	if cancel.steps.Load() > maxSteps {
		return Decision{Rule: "policy ran too long"}
	}
	if err == nil && len(results) == 1 && len(results[0].Expressions) == 1 {
		if decision, ok := results[0].Expressions[0].Value.(Decision); ok {
			return decision
		}
	}
	// Its text could quote a list that the caller may not see.
	if failure, ok := errors.AsType[*topdown.Error](err); ok && failure.Location != nil {
		return Decision{Rule: fmt.Sprintf("policy failed at %s:%d", failure.Location.File, failure.Location.Row)}
	}
	return Decision{Rule: "policy failed"}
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

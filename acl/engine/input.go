package engine

import (
	"strconv"

	"github.com/open-policy-agent/opa/v1/ast"
)

// input builds the input document. Every field is always there: a Rego rule that
// reads a missing one is undefined, and an undefined deny lets the call through.
func (f *Facts) input() ast.Value {
	grants := make([]*ast.Term, len(f.Grants))
	for i, grant := range f.Grants {
		grants[i] = ast.ObjectTerm(
			field("prefix", text(grant.Prefix)),
			field("readers", texts(grant.List.Readers)),
			field("writers", texts(grant.List.Writers)),
		)
	}
	var nanoseconds int64
	if !f.Time.IsZero() {
		nanoseconds = f.Time.UnixNano()
	}
	return ast.NewObject(
		field("subject", ast.ObjectTerm(
			field("name", text(f.Subject.Name)),
			field("role", text(f.Subject.Role)),
			field("groups", texts(f.Subject.Groups)),
			field("tier", text(f.Subject.Tier)),
		)),
		field("action", text(f.Action)),
		field("key", text(f.Key)),
		field("owner", text(f.Key.Owner())),
		field("list", ast.ObjectTerm(
			field("readers", texts(f.List.Readers)),
			field("writers", texts(f.List.Writers)),
		)),
		field("grants", ast.ArrayTerm(grants...)),
		field("target", text(f.Target)),
		field("holds", ast.InternedTerm(f.Holds)),
		field("size", number(f.Size)),
		field("exists", ast.InternedTerm(f.Exists)),
		field("gateway", text(f.Gateway)),
		field("time_ns", number(nanoseconds)),
		field("remote", text(f.remote())),
	)
}

// remote is in the form that net.cidr_contains takes, whichever socket the call came by.
func (f *Facts) remote() string {
	if !f.Remote.IsValid() {
		return ""
	}
	return f.Remote.Unmap().WithZone("").String()
}

func field(name ast.String, value *ast.Term) [2]*ast.Term {
	return ast.Item(ast.NewTerm(name), value)
}

func text[S ~string](s S) *ast.Term { return ast.StringTerm(string(s)) }

func texts[S ~string](items []S) *ast.Term {
	if len(items) == 0 {
		return ast.InternedEmptyArray
	}
	terms := make([]*ast.Term, len(items))
	for i, item := range items {
		terms[i] = text(item)
	}
	return ast.ArrayTerm(terms...)
}

func number(n int64) *ast.Term { return ast.NewTerm(ast.Number(strconv.FormatInt(n, 10))) }

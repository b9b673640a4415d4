package gateway

import (
	_ "embed" // for the contract
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"example.com/orthant/internal/fault"
)

//go:embed openapi.json
var contract []byte

// operation is one method of one path.
type operation struct {
	name       string // its operationId
	serve      func(*exchange) error
	parameters []string // of its query
	kind       kind
}

type kind int

const (
	audited kind = iota // it takes a token, and has an event in the audit log
	routine             // it takes a token
	public
	page // of the console, which is public whatever its query
)

// routes are by path and method. A path that ends in {key} stands for all that start like it.
// An [http.ServeMux] would not do: it cleans paths, and "a//b" and "a/../b" are keys of their own.
type routes map[string]map[string]operation

func (g *Gateway) newRoutes(pages map[string]http.Handler) routes {
	const get, head, put, post, del = http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete
	all := routes{
		"/v1/keys/{key}": {
			get:  {name: "get", serve: g.get},
			head: {name: "head", serve: g.get},
			put:  {name: "put", serve: g.put, parameters: []string{"ttl"}},
			del:  {name: "delete", serve: g.delete},
		},
		"/v1/keys":         {get: {name: "list", serve: g.list, parameters: []string{"prefix", "after", "limit"}}},
		"/v1/watch":        {get: {name: "watch", serve: g.watch, parameters: []string{"prefix"}}},
		"/v1/stat/{key}":   {get: {name: "stat", serve: stat}},
		"/v1/locate/{key}": {get: {name: "locate", serve: locate}},
		"/v1/access/{key}": {get: {name: "getAccess", serve: getAccess}, put: {name: "setAccess", serve: g.setAccess}},
		"/v1/status":       {get: {name: "status", serve: g.status, kind: routine}},
		"/v1/reputation":   {get: {name: "reputation", serve: g.reputation, parameters: []string{"subject"}}},
		"/v1/audit": {
			get: {name: "audit", serve: g.audit, parameters: []string{"subject", "key", "prefix", "action", "outcome", "since", "until", "limit"}},
		},
		"/v1/session": {
			get:  {name: "session", serve: g.session, kind: routine},
			post: {name: "signIn", serve: g.signIn},
			del:  {name: "signOut", serve: signOut, kind: public},
		},
		"/openapi.json": {get: {name: "openapi", serve: describeAPI, kind: public}},
	}
	for path, handler := range pages {
		show := operation{name: "console", kind: page, serve: func(x *exchange) error {
			handler.ServeHTTP(x, x.request)
			return nil
		}}
		all[path] = map[string]operation{get: show, head: show}
	}
	return all
}

// find fills in the exchange's operation, key and query.
func (all routes) find(x *exchange) (err error) {
	path := x.request.URL.Path
	if parts := strings.SplitN(path, "/", 4); len(parts) == 4 && parts[1] == "v1" {
		path, x.key = strings.Join(parts[:3], "/")+"/{key}", parts[3]
	}
	methods, known := all[path]
	if !known {
		return fault.NotFound.Errorf("the gateway has no such route").WithHint("/openapi.json lists them")
	}
	found, allowed := methods[x.request.Method]
	if !allowed {
		names := strings.Join(slices.Sorted(maps.Keys(methods)), ", ")
		if x.Header().Set("Allow", names); x.request.Method == http.MethodOptions {
			x.operation = operation{name: "options", serve: noContent, kind: public}
			return nil
		}
		return withStatus(http.StatusMethodNotAllowed, fault.Invalid.Errorf("this route takes %s", names))
	}
	if x.operation = found; found.kind != page {
		x.query, err = parseQuery(x.request.URL.RawQuery, found.parameters)
	}
	return err
}

// parseQuery refuses what it would otherwise have to ignore. A "?" in a key that was not
// encoded would, for one, store the value under the key's first half.
func parseQuery(raw string, known []string) (url.Values, error) {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return nil, fault.Invalid.Errorf("the query is malformed").WithHint("percent-encode % and ; in its values")
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if !slices.Contains(known, name) {
			return nil, fault.Invalid.Errorf("this operation has no parameter %.24q", name).WithHint("a ? in a key is written %3F")
		}
		if len(query[name]) > 1 {
			return nil, fault.Invalid.Errorf("the parameter %s is given twice", name)
		}
	}
	return query, nil
}

func describeAPI(x *exchange) error { return x.send(http.StatusOK, "application/json", contract) }

func noContent(x *exchange) error {
	x.WriteHeader(http.StatusNoContent)
	return nil
}

// Package policies holds the Rego by which peers decide every call.
//
// The query is data.orthant.decision. Its input document and the names of the
// Rego packages are a contract, which docs/access.md describes.
package policies

import (
	_ "embed" // for the sources
)

var (
	//go:embed decision.rego
	decision string
	//go:embed stock.rego
	stock string
)

// Sources returns the text of each module, by file name.
func Sources() map[string]string {
	return map[string]string{"decision.rego": decision, "stock.rego": stock}
}

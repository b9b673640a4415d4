// Package console holds the web console that a gateway serves: plain HTML, CSS and ES modules, embedded as they are
// written. It knows nothing of the cluster, and its scripts use only the gateway's public API.
//
// Start reading at web/index.html and web/app.js.
package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"time"
)

// policy lets a page use the gateway's own files and API, and nothing else. With no trusted type to be had, the browser
// refuses to turn any string into markup or code.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// contentTypes stands in for the system's table, which on some machines has a type for scripts that browsers refuse.
var contentTypes = map[string]string{
	".css":  "text/css; charset=utf-8",
	".html": "text/html; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

//go:embed web
var web embed.FS

// Pages returns the handler of each file, for GET and HEAD, by its exact path: "/", and the rest under "/console/".
func Pages() map[string]http.Handler {
	pages := map[string]http.Handler{}
	err := fs.WalkDir(web, "web", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		body, err := web.ReadFile(name)
		pages[address(name)] = page(contentTypes[path.Ext(name)], body)
		return err
	})
	if err != nil {
		panic(err) // The files are part of the program.
	}
	return pages
}

func address(name string) string {
	if name == "web/index.html" {
		return "/"
	}
	return "/console/" + strings.TrimPrefix(name, "web/")
}

func page(contentType string, body []byte) http.Handler {
	etag := fmt.Sprintf(`"%.16x"`, sha256.Sum256(body))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Type", contentType)
		header.Set("Content-Security-Policy", policy)
		header.Set("ETag", etag)
		// Browsers ask each time, so that they never mix the modules of two releases.
		header.Set("Cache-Control", "no-cache")
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
	})
}

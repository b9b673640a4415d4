package page

import (
	"crypto/subtle"
	"embed"
	"io/fs"
	"net"
	"net/http"
	"path"
	"strings"
)

// policy lets a page use this server and nothing else. With no trusted type to be had, the
// browser refuses to turn any string into markup or code.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; media-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// gate decides who gets what.
type gate struct {
	secret   string
	files    http.Handler
	sessions *sessions
}

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Cache-Control", "no-store")
	isAPI, isMedia := strings.HasPrefix(r.URL.Path, "/api/"), strings.HasPrefix(r.URL.Path, "/media/")
	switch {
	case !isLoopback(r.Host):
		refuse(w, http.StatusMisdirectedRequest, "this server answers only to its own address")
	case !isAPI && !isMedia:
		g.files.ServeHTTP(w, r)
	case isAPI && matches(r.Header.Get("Authorization"), "Bearer "+g.secret),
		// An address is easily passed on, so its secret is another, and only reads media.
		isMedia && matches(r.URL.Query().Get("ticket"), g.sessions.ticket):
		g.sessions.ServeHTTP(w, r)
	default:
		refuse(w, http.StatusUnauthorized, "open the link that serve has printed")
	}
}

// isLoopback keeps out a site whose name has been pointed at loopback. The port may be a forwarded one.
func isLoopback(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return host == "localhost" || net.ParseIP(strings.Trim(host, "[]")).IsLoopback()
}

func matches(given, wanted string) bool {
	return subtle.ConstantTimeCompare([]byte(given), []byte(wanted)) == 1
}

//go:embed web
var shared embed.FS

// fileTypes stands in for the system's table, which on some machines has one for scripts that browsers refuse.
var fileTypes = map[string]string{".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

// files serves an application's own at the root, and the shared ones under /shared/.
func files(own fs.FS) http.Handler {
	serve := func(from fs.FS, w http.ResponseWriter, r *http.Request, name string) {
		body, err := fs.ReadFile(from, "web/"+name)
		if err != nil {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", fileTypes[path.Ext(name)]+"; charset=utf-8")
		_, _ = w.Write(body) //nolint:gosec // a part of the program
	}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { serve(own, w, r, "index.html") })
	routes.HandleFunc("GET /{name}", func(w http.ResponseWriter, r *http.Request) { serve(own, w, r, r.PathValue("name")) })
	routes.HandleFunc("GET /shared/{name}", func(w http.ResponseWriter, r *http.Request) { serve(shared, w, r, r.PathValue("name")) })
	return routes
}

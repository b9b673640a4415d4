package gateway

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/rs/cors"

	"example.com/orthant/internal/fault"
)

// No other origin can send this header: it takes a preflight, which never allows it.
const consoleHeader = "Orthant-Console"

// checkFromConsole fails for a request that another page may have had the browser make. SameSite
// is not enough for that, since it takes other ports and subdomains for the same site.
func checkFromConsole(r *http.Request) error {
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead
	switch {
	case !slices.Contains([]string{"", "same-origin", "none"}, r.Header.Get("Sec-Fetch-Site")),
		!slices.Contains([]string{"", "https://" + r.Host}, r.Header.Get("Origin")):
		return fault.Denied.Errorf("the cookie is only for the console's own origin")
	case !reads && r.Header.Get(consoleHeader) == "":
		return fault.Denied.Errorf("a change that rests on the cookie needs the header %s", consoleHeader)
	// Otherwise a stored script would pass the console's policy, as one from its own origin.
	case !slices.Contains([]string{"", "empty", "document"}, r.Header.Get("Sec-Fetch-Dest")):
		return fault.Denied.Errorf("the cookie is for fetches and downloads, and not for a part of a page")
	}
	return nil
}

func checkOrigin(origin string) error {
	u, err := url.Parse(origin)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" || strings.Contains(origin, "*") ||
		!strings.EqualFold(strings.TrimSuffix(origin, "/"), u.Scheme+"://"+u.Host) {
		return fault.Invalid.Errorf("%.80q is not an origin", origin).WithHint("give each in full, as https://HOST or https://HOST:PORT")
	}
	return nil
}

// crossOrigin lets the pages of these origins call with a token of their own, and never with the cookie.
func crossOrigin(origins []string, next http.Handler) http.Handler {
	if len(origins) == 0 { // which the library would take for all
		return next
	}
	var asSent []string
	for _, origin := range origins {
		origin = strings.TrimSuffix(strings.ToLower(origin), "/")
		defaultPort := ":80"
		if strings.HasPrefix(origin, "https:") {
			defaultPort = ":443"
		}
		asSent = append(asSent, strings.TrimSuffix(origin, defaultPort))
	}
	return cors.New(cors.Options{
		AllowedOrigins:     asSent,
		AllowedMethods:     []string{http.MethodGet, http.MethodHead, http.MethodPut, http.MethodDelete},
		AllowedHeaders:     []string{"Authorization", "Content-Type", "If-Match", "If-None-Match", "If-Range", "Last-Event-ID", "Range"},
		ExposedHeaders:     []string{"Accept-Ranges", "Content-Disposition", "Content-Range", "ETag", "Repr-Digest", "Retry-After"},
		MaxAge:             600,
		OptionsPassthrough: true, // so that a preflight is bounded and screened as any request is
	}).Handler(next)
}

package gateway_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/gateway"
)

func TestOnlyALiveTokenOfThisGatewayCounts(t *testing.T) {
	s := start(t, 1)
	const get = "GET /v1/keys/alice/a"
	s.want(200, "PUT /v1/keys/alice/a", "hers")
	s.with("").want(200, get, "", "Authorization: bearer  "+s.token)
	s.with("").want(401, get, "", "Authorization: Basic "+s.token)
	s.with(s.token[:40]).want(401, get, "").says("cut off")
	s.with(delegation.NewToken().Encode()).want(401, get, "").says("unknown")
	s.with(s.net.Gateway("other").Token(s.alice, "alice/", "read")).want(401, get, "").says("another gateway")

	narrow := s.with(s.web.Token(s.alice, "alice/site/", "read"))
	narrow.want(200, "GET /v1/session", "").says(`"user":"alice","role":"client"`, `"prefix":"alice/site/","rights":["read"]`)
	narrow.want(403, get, "").says("beyond what the token delegates")
	narrow.want(403, "PUT /v1/keys/alice/site/a", "")
	narrow.want(200, "GET /v1/keys?prefix=alice/", "").says(`"keys":[]`)

	// Each is the first that the gateway hears of its token's end.
	for _, line := range []string{get, "PUT /v1/keys/alice/a", "GET /v1/keys", "GET /v1/watch", "GET /v1/status", "GET /v1/session", "POST /v1/session"} {
		doomed := s.with(s.web.Token(s.alice, "alice/", "read", "write"))
		doomed.want(200, get, "").equals("hers")
		faulttest.Must(t, s.alice.RevokeToken(t.Context(), doomed.token))
		doomed.want(401, line, "").says("revoked")
	}
	expires := time.Now().Add(2 * time.Second)
	brief, _, err := s.alice.CreateToken(t.Context(), client.Delegation{Gateway: "web", Prefix: "alice/", Rights: []string{"read"}, Expires: expires})
	faulttest.Must(t, err)
	time.Sleep(time.Until(expires))
	s.with(brief).want(401, get, "").says("expired")
	s.net.Revoke("alice")
	s.want(401, get, "").says("alice has been revoked")
}

func TestTheCookieServesOnlyTheConsole(t *testing.T) {
	s := start(t, 1)
	set, err := http.ParseSetCookie(s.want(200, "POST /v1/session", "").Get("Set-Cookie"))
	faulttest.Must(t, err)
	if !set.Secure || !set.HttpOnly || set.SameSite != http.SameSiteStrictMode || set.MaxAge < 3000 || set.MaxAge > 3601 || !strings.HasPrefix(set.Name, "__Host-") {
		t.Errorf("the cookie is %+v", set)
	}
	const get, put, console = "GET /v1/keys/alice/a", "PUT /v1/keys/alice/a", "Orthant-Console: 1"
	browser, cookie := s.with(""), "Cookie: "+set.Name+"="+set.Value
	browser.want(200, put, "hers", cookie, console, "Sec-Fetch-Site: same-origin", "Origin: "+s.web.URL)
	browser.want(403, put, "forged", cookie)
	browser.want(403, put, "forged", cookie, console, "Origin: https://127.0.0.1:1")
	browser.want(403, put, "forged", cookie, console, "Sec-Fetch-Site: same-site")
	browser.want(403, "DELETE /v1/keys/alice/a", "", cookie)
	browser.want(403, get, "", cookie, "Sec-Fetch-Site: same-site")
	browser.want(403, get, "", cookie, "Origin: https://127.0.0.1:1")
	for _, part := range []string{"script", "serviceworker", "style", "iframe"} {
		browser.want(403, get, "", cookie, "Sec-Fetch-Site: same-origin", "Sec-Fetch-Dest: "+part)
	}
	browser.want(401, get, "", cookie, "Authorization: Bearer wrong")
	browser.want(401, "POST /v1/session", "", cookie, console)
	browser.want(200, get, "", cookie, "Sec-Fetch-Site: none", "Sec-Fetch-Dest: document").equals("hers")

	browser.want(403, "DELETE /v1/session", "", cookie).has("Set-Cookie", "")
	if cleared := browser.want(204, "DELETE /v1/session", "", cookie, console).Get("Set-Cookie"); !strings.Contains(cleared, "Max-Age=0") {
		t.Errorf("signing out sets %q", cleared)
	}
}

func TestStoredContentIsNeverAPage(t *testing.T) {
	s := start(t, 1)
	s.want(200, "PUT /v1/keys/alice/a.html", "<script>", "Content-Type: text/html")
	s.want(200, "PUT /v1/keys/alice/b.html", "<script>")
	s.want(200, "GET /v1/keys/alice/a.html", "").has("Content-Disposition", "attachment; filename=a.html").
		has("X-Content-Type-Options", "nosniff").has("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox")
	s.want(200, "GET /v1/keys/alice/b.html", "").has("Content-Type", "application/octet-stream")
	if policy := s.with("").want(200, "GET /?from=mail", "").Get("Content-Security-Policy"); !strings.Contains(policy, "script-src 'self';") {
		t.Errorf("the console's policy is %q", policy)
	}
}

func TestCORSIsClosedUnlessConfigured(t *testing.T) {
	s := start(t, 1)
	const preflight, allowed, app = "OPTIONS /v1/keys/alice/a", "Access-Control-Allow-Origin", "https://app.example"
	asks := []string{"Origin: " + app, "Access-Control-Request-Method: PUT", "Access-Control-Request-Headers: authorization,if-match"}
	s.with("").want(204, preflight, "", asks...).has(allowed, "")
	s.want(200, "GET /v1/keys", "", "Origin: "+app).has(allowed, "")

	web := s.net.Gateway("open", func(config *gateway.Config) { config.Origins = []string{"https://App.example:443/"} })
	open := caller{t, web, web.Token(s.alice, "alice/", "read")}
	open.with("").want(204, preflight, "", asks...).has(allowed, app).has("Access-Control-Allow-Credentials", "")
	open.with("").want(204, preflight, "", append(asks, "Access-Control-Request-Headers: orthant-console")...).has(allowed, "")
	open.want(404, "GET /v1/keys/alice/a", "", "Origin: "+app).has(allowed, app)
	open.want(200, "GET /v1/keys", "", "Origin: "+app+".example").has(allowed, "")
}

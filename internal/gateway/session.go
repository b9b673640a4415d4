package gateway

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/shape"
	"example.com/orthant/internal/web"
	"example.com/orthant/pki"
)

// The cookie holds the token itself, so that any gateway that takes the one takes the other.
// Its prefix has browsers refuse it from a subdomain, or over plain HTTP.
const cookieName = "__Host-orthant"

// authenticate has the exchange act under the caller's token.
func (g *Gateway) authenticate(x *exchange) error {
	secret, err := secretOf(x.request)
	if err != nil {
		// A browser's first request has no cookie yet, which is no news.
		if x.operation.kind == audited || statusOf(err) != http.StatusUnauthorized {
			g.client.AuditLog().Stranger(web.Remote(x.request), err)
		}
		return err
	}
	if x.user, err = g.client.As(x.Context(), secret); errors.Is(err, fault.Denied) {
		return unauthorized(err)
	}
	return err
}

// secretOf never falls back on the cookie from a header that is there.
func secretOf(r *http.Request) (string, error) {
	const hint = "send Authorization: Bearer TOKEN, with a token from peer token create"
	if header, given := r.Header["Authorization"]; given {
		scheme, secret, _ := strings.Cut(header[0], " ")
		if len(header) > 1 || !strings.EqualFold(scheme, "Bearer") {
			return "", unauthorized(fault.Denied.Errorf("the authorization is not one bearer token").WithHint(hint))
		}
		return strings.TrimSpace(secret), nil
	}
	cookie, err := r.Cookie(cookieName)
	if err != nil || r.Method == http.MethodPost {
		return "", unauthorized(fault.Denied.Errorf("the request has no token").WithHint(hint))
	}
	return cookie.Value, checkFromConsole(r)
}

func cookieOf(secret string, life time.Duration) *http.Cookie {
	return &http.Cookie{
		Name: cookieName, Value: secret, MaxAge: int(life / time.Second),
		Path: "/", Secure: true, HttpOnly: true, SameSite: http.SameSiteStrictMode,
	}
}

func (g *Gateway) signIn(x *exchange) error {
	if err := x.user.CheckToken(x.Context()); err != nil {
		return err
	}
	secret, _ := secretOf(x.request) // it has been authenticated
	http.SetCookie(x, cookieOf(secret, time.Until(x.user.Token().Expires)+time.Second))
	return g.describeSession(x)
}

func signOut(x *exchange) error {
	if err := checkFromConsole(x.request); err != nil {
		return err
	}
	http.SetCookie(x, cookieOf("", -time.Second))
	return noContent(x)
}

func (g *Gateway) session(x *exchange) error {
	if err := x.user.CheckToken(x.Context()); err != nil {
		return err
	}
	return g.describeSession(x)
}

func (g *Gateway) describeSession(x *exchange) error {
	token := x.user.Token()
	return reply(x, struct {
		User    string   `json:"user"`
		Role    pki.Role `json:"role"`
		Cluster pki.Name `json:"cluster"`
		Gateway string   `json:"gateway"`
		Prefix  string   `json:"prefix"`
		Rights  []string `json:"rights"`
		Expires string   `json:"expires"`
	}{x.user.Name(), x.user.Role(), g.client.Credential().Trust().Cluster(), token.Gateway, token.Prefix, token.Rights, shape.Instant(token.Expires)})
}

package conduct

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

// A 401 would have callers drop a good token, and keep a balancer from trying another gateway.
func TestABlockIsBlamedOnTheGatewayOrItsUserAndNeverOnTheToken(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1, slow)
	net.Tolerate("subject=bob")
	net.Tolerate("subject=web")
	web := net.Gateway("web")
	alice, bob := web.Token(net.Client("alice"), "alice/", "read"), web.Token(net.Client("bob"), "bob/", "read")
	want := func(token, path string, status int, cause string) {
		t.Helper()
		request, err := http.NewRequestWithContext(testnet.Patient(t), http.MethodGet, web.URL+"/v1/"+path, nil)
		faulttest.Must(t, err)
		request.Header.Set("Authorization", "Bearer "+token)
		response, err := web.HTTP.Do(request)
		faulttest.Must(t, err)
		defer response.Body.Close()
		if body, err := io.ReadAll(response.Body); err != nil || response.StatusCode != status || !strings.Contains(string(body), cause) {
			t.Errorf("%s: got %s %s %v, want %d and %q", path, response.Status, body, err, status, cause)
		}
	}

	forgeAt(t, net.Caller("bob", pki.Client), "p1")
	want(bob, "keys/bob/a", http.StatusForbidden, "bob is blocked")
	want(alice, "keys/alice/a", http.StatusNotFound, "not found")

	forgeAt(t, net.Caller("web", pki.Gateway), "p1")
	for _, path := range []string{"keys/alice/a", "keys", "watch", "session"} {
		want(alice, path, http.StatusServiceUnavailable, "web is blocked")
	}
	want(delegation.NewToken().Encode(), "session", http.StatusServiceUnavailable, `"detail":"the gateway cannot check tokens now"`)

	faulttest.Must(t, net.Admin().Pardon(testnet.Patient(t), "web"))
	net.Settle()
	want(alice, "keys/alice/a", http.StatusNotFound, "not found")
}

package page

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/client"
)

func TestWhoGetsPastTheGate(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	links, ended := make(chan string, 1), make(chan error, 1)
	go func() {
		ended <- Serve(ctx, Config{
			App: App{Files: fstest.MapFS{"web/index.html": {Data: []byte("page")}}}, Address: "localhost:0",
			SignIn: func(string) (*account.Account, error) { return nil, problem.New(client.ErrDenied, "wrong passphrase") },
			Ready:  func(link string) error { links <- link; return nil },
		})
	}()
	origin, token, _ := strings.Cut(<-links, "/#token=")
	bearer := "Authorization: Bearer " + token
	for _, try := range []struct {
		request string
		headers []string
		status  int
		says    string
	}{
		{"GET /", nil, http.StatusOK, "page"},
		{"GET /shared/api.js", nil, http.StatusOK, "export"},
		{"GET /shared/..%2fpage.go", nil, http.StatusNotFound, ""},
		{"GET /", []string{"Host: rebound.example"}, http.StatusMisdirectedRequest, ""},
		{"GET /api/session", nil, http.StatusUnauthorized, ""},
		{"GET /api/session", []string{"Authorization: Bearer ", "Cookie: token=" + token}, http.StatusUnauthorized, ""},
		{"GET /api/session", []string{bearer}, http.StatusOK, `"user":"","ticket":""`},
		{"GET /api/live", []string{bearer}, http.StatusLocked, ""},
		{"GET /media/x?ticket=", []string{bearer}, http.StatusUnauthorized, ""},
		{"GET /media/x?ticket=" + token, nil, http.StatusUnauthorized, ""},
		{"POST /api/session", []string{bearer}, http.StatusForbidden, "wrong passphrase"},
		{"POST /api/session", []string{bearer, "Origin: http://127.0.0.1:1"}, http.StatusForbidden, "cross-origin"},
		{"POST /api/session", []string{bearer, "Sec-Fetch-Site: same-site"}, http.StatusForbidden, "cross-origin"},
	} {
		method, path, _ := strings.Cut(try.request, " ")
		request, err := http.NewRequestWithContext(ctx, method, origin+path, nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, header := range try.headers {
			name, value, _ := strings.Cut(header, ": ")
			if request.Header.Set(name, value); name == "Host" {
				request.Host = value
			}
		}
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		body, err := io.ReadAll(response.Body)
		if response.Body.Close(); err != nil || response.StatusCode != try.status || !strings.Contains(string(body), try.says) {
			t.Errorf("%s with %q: %s %.100s (%v)", try.request, try.headers, response.Status, body, err)
		}
	}
	if stop(); <-ended != nil {
		t.Error("the server has not stopped cleanly")
	}
}

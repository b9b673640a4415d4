package console

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func get(t *testing.T, handler http.Handler, ifNoneMatch string) *httptest.ResponseRecorder {
	request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
	request.Header.Set("If-None-Match", ifNoneMatch)
	response := httptest.NewRecorder()
	handler.ServeHTTP(response, request)
	return response
}

func TestEveryFileHasATypeAndThePolicy(t *testing.T) {
	pages := Pages()
	if pages["/"] == nil {
		t.Fatal("there is no page at /")
	}
	for address, handler := range pages {
		response := get(t, handler, "")
		if response.Code != http.StatusOK || response.Body.Len() == 0 || response.Header().Get("Content-Type") == "" {
			t.Errorf("%s: status %d, %d bytes, headers %v", address, response.Code, response.Body.Len(), response.Header())
		}
		got := response.Header().Get("Content-Security-Policy")
		if !strings.HasPrefix(got, "default-src 'none';") || strings.Contains(got, "unsafe") {
			t.Errorf("%s has the policy %q", address, got)
		}
	}
}

func TestOnlyAChangedFileIsSentAgain(t *testing.T) {
	before, after := page("text/css", []byte("a{}")), page("text/css", []byte("b{}"))
	etag := get(t, before, "").Header().Get("ETag")
	if got := get(t, before, etag).Code; got != http.StatusNotModified {
		t.Errorf("the same file has status %d", got)
	}
	if got := get(t, after, etag).Code; got != http.StatusOK {
		t.Errorf("a changed file has status %d", got)
	}
}

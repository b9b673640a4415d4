package enroll_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

// dialMock returns alice's way to a CA that answers with handler.
func dialMock(t *testing.T, handler http.HandlerFunc) *enroll.CA {
	t.Helper()
	ca := newSite(t).serve()
	keeper, err := enroll.Keep(ca.enrolAlice())
	faulttest.Must(t, err)
	ca.mock(ca.certificate(time.Now()), handler)
	return keeper.CA()
}

func TestPostShowsTheCallersCertificateAndBoundsTheReply(t *testing.T) {
	caller := dialMock(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(w, io.MultiReader(r.Body, strings.NewReader(r.TLS.PeerCertificates[0].Subject.CommonName)))
	})
	const want = "from alice"
	if got, err := caller.Post(t.Context(), "/", []byte("from "), int64(len(want))); err != nil || string(got) != want {
		t.Errorf("got %q, %v", got, err)
	}
	_, err := caller.Post(t.Context(), "/", []byte("from "), int64(len(want))-1)
	faulttest.Want(t, err, fault.Other, "past the limit")
}

func TestPostFollowsNoRedirect(t *testing.T) {
	caller := dialMock(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/old" {
			http.Redirect(w, r, "/new", http.StatusTemporaryRedirect)
		}
	})
	_, err := caller.Post(t.Context(), "/old", nil, 1)
	faulttest.Want(t, err, fault.Other, "http status 307")
}

func TestPostEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	caller := dialMock(t, func(http.ResponseWriter, *http.Request) {
		cancel()
		<-t.Context().Done()
	})
	_, err := caller.Post(ctx, "/", nil, 1)
	faulttest.Want(t, err, fault.Unavailable, "context canceled")
}

func TestADirectoryMayNameNoCA(t *testing.T) {
	if keeper, err := enroll.Keep(t.TempDir(), pkitest.New(t).Issue("alice", pki.Client)); err != nil || keeper.CA() != nil {
		t.Errorf("got %v", err)
	}
}

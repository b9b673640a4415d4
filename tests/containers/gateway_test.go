//go:build e2e

package containers

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"sync"
	"time"

	"example.com/orthant/internal/disk/disktest"
)

const (
	small      = 100
	manyChunks = 5 << 19
)

// user stores values through the gateway, and remembers each that was acknowledged.
type user struct {
	stack
	client       *http.Client
	url, token   string
	keysUsed     int
	acknowledged map[string][]byte
}

var signInLink = regexp.MustCompile(`as alice +(https://localhost:\d+)/#token=(\S+)`)

// signIn takes all that it needs from what make up has printed and written.
func signIn(s stack, welcome string) *user {
	s.T.Helper()
	link, roots := signInLink.FindStringSubmatch(welcome), x509.NewCertPool()
	if link == nil || !roots.AppendCertsFromPEM([]byte(disktest.Read(s.T, s.Dir, "deploy", "state", s.name, "root.crt"))) {
		s.T.Fatal("make up gave no link, or no root")
	}
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS13}}
	return &user{stack: s, client: &http.Client{Transport: transport, Timeout: time.Minute}, url: link[1], token: link[2], acknowledged: map[string][]byte{}}
}

// call fails the test for any refusal but that of a cluster which is unavailable for now.
func (u *user) call(ctx context.Context, method, key string, value []byte) (body []byte, ok bool) {
	request, err := http.NewRequestWithContext(ctx, method, u.url+"/v1/keys/"+key, bytes.NewReader(value))
	if err != nil {
		u.T.Error(err)
		return nil, false
	}
	request.Header.Set("Authorization", "Bearer "+u.token)
	reply, err := u.client.Do(request)
	if err == nil {
		defer reply.Body.Close()
		body, err = io.ReadAll(reply.Body)
	}
	switch {
	case errors.Is(err, context.Canceled):
	case err != nil:
		u.T.Log(err)
	case reply.StatusCode == http.StatusOK:
		return body, true
	case reply.StatusCode == http.StatusServiceUnavailable:
		u.T.Logf("%s %s: %s", method, key, body)
	default:
		u.T.Errorf("%s %s: status %d: %.300s", method, key, reply.StatusCode, body)
	}
	return nil, false
}

func (u *user) store(count, size int) {
	u.T.Helper()
	u.storeSome(count, count, size)
}

// storeSome offers values all at once, for when some keys have no quorum, until enough are
// acknowledged. Each try has a key of its own, since one that fails may still take effect.
func (u *user) storeSome(enough, offered, size int) {
	u.T.Helper()
	goal := len(u.acknowledged) + enough
	ctx, reached := context.WithCancel(u.T.Context())
	defer reached()
	u.Await("acknowledgements", func() bool {
		var tries sync.WaitGroup
		var mu sync.Mutex
		for range offered {
			u.keysUsed++
			key, value := fmt.Sprint("alice/", u.keysUsed), make([]byte, size)
			rand.Read(value)
			tries.Go(func() {
				if _, ok := u.call(ctx, http.MethodPut, key, value); ok {
					mu.Lock()
					defer mu.Unlock()
					if u.acknowledged[key] = value; len(u.acknowledged) >= goal {
						reached()
					}
				}
			})
		}
		tries.Wait()
		return ctx.Err() != nil || u.T.Failed()
	})
}

func (u *user) wantNothingLost() {
	u.T.Helper()
	for key, want := range u.acknowledged {
		u.Await(key, func() bool {
			value, ok := u.call(u.T.Context(), http.MethodGet, key, nil)
			if ok && !bytes.Equal(value, want) {
				u.T.Errorf("%s has changed", key)
			}
			return ok || u.T.Failed()
		})
	}
}

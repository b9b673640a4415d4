//go:build e2e

package containers

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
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
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS13}, DisableKeepAlives: true}
	return &user{stack: s, client: &http.Client{Transport: transport}, url: link[1], token: link[2], acknowledged: map[string][]byte{}}
}

// call returns the status 0, and the reason, if no whole answer came in time.
func (u *user) call(method, key string, value []byte, patience time.Duration) (status int, body []byte) {
	ctx, cancel := context.WithTimeout(u.T.Context(), patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, u.url+"/v1/keys/"+key, bytes.NewReader(value))
	if err != nil {
		u.T.Error(err)
		return 0, nil
	}
	request.Header.Set("Authorization", "Bearer "+u.token)
	reply, err := u.client.Do(request)
	if err != nil {
		return 0, []byte(err.Error())
	}
	defer reply.Body.Close()
	if body, err = io.ReadAll(reply.Body); err != nil {
		return 0, []byte(err.Error())
	}
	return reply.StatusCode, body
}

// wantUnavailable passes the failures that a damaged cluster may have.
func (u *user) wantUnavailable(key string, status int, body []byte) {
	if status != 0 && status != http.StatusServiceUnavailable {
		u.T.Fail()
	}
	u.T.Logf("%s: status %d: %.200s", key, status, body)
}

// store returns once count values are acknowledged. Each try has a key of its own: one
// that fails may still take effect, and some keys may have no quorum.
func (u *user) store(count, size int) {
	u.T.Helper()
	goal, patience := len(u.acknowledged)+count, time.Second
	u.Await("acknowledgements", func() bool {
		var tries sync.WaitGroup
		var mu sync.Mutex
		patience += time.Second
		for range count {
			u.keysUsed++
			key, value := fmt.Sprint("alice/", u.keysUsed), make([]byte, size)
			rand.Read(value)
			tries.Go(func() {
				if status, body := u.call(http.MethodPut, key, value, patience); status != http.StatusOK {
					u.wantUnavailable(key, status, body)
					return
				}
				mu.Lock()
				defer mu.Unlock()
				u.acknowledged[key] = value
			})
		}
		tries.Wait()
		return len(u.acknowledged) >= goal || u.T.Failed()
	})
}

func (u *user) wantNothingLost() {
	u.T.Helper()
	for key, want := range u.acknowledged {
		u.Await(key, func() bool {
			status, body := u.call(http.MethodGet, key, nil, time.Minute)
			if status != http.StatusOK {
				u.wantUnavailable(key, status, body)
			} else if !bytes.Equal(body, want) {
				u.T.Errorf("%s has changed", key)
			}
			return status == http.StatusOK || u.T.Failed()
		})
	}
}

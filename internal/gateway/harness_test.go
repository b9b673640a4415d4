package gateway_test

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"testing"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/gateway"
	"example.com/orthant/internal/testnet"
)

// site is a cluster with a gateway, and a caller that has all of alice's rights there.
type site struct {
	caller
	net   *testnet.Net
	alice *client.Client
}

func start(t *testing.T, peers int, options ...func(*gateway.Config)) *site {
	t.Helper()
	t.Parallel()
	net := testnet.Start(t, peers)
	alice, web := net.Client("alice"), net.Gateway("web", options...)
	return &site{caller{t, web, web.Token(alice, "alice/", "read", "write", "grant")}, net, alice}
}

// caller makes requests, and holds each response to openapi.json.
type caller struct {
	t     *testing.T
	web   *testnet.Gateway
	token string // none if empty
}

func (c caller) with(token string) caller { return caller{c.t, c.web, token} }

// open returns a response whose body is still to be read. line is a method and a target, and
// each header is "Name: value".
func (c caller) open(line string, body io.Reader, headers ...string) *http.Response {
	c.t.Helper()
	method, target, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(testnet.Patient(c.t), method, c.web.URL+target, body)
	faulttest.Must(c.t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Add(name, value)
	}
	if c.token != "" && request.Header["Authorization"] == nil {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.web.HTTP.Do(request)
	faulttest.Must(c.t, err)
	c.t.Cleanup(func() { _ = response.Body.Close() })
	return response
}

type answer struct {
	t *testing.T
	http.Header
	status int
	body   string
}

func (c caller) try(line, body string, headers ...string) answer {
	c.t.Helper()
	return c.finish(c.open(line, strings.NewReader(body), headers...)) //nolint:bodyclose // open sees to that
}

func (c caller) finish(response *http.Response) answer {
	c.t.Helper()
	body, err := io.ReadAll(response.Body)
	faulttest.Must(c.t, err)
	holdToContract(c.t, response, body)
	return answer{c.t, response.Header, response.StatusCode, string(body)}
}

func (c caller) want(status int, line, body string, headers ...string) answer {
	c.t.Helper()
	return c.try(line, body, headers...).is(status)
}

func (a answer) is(status int) answer {
	a.t.Helper()
	if a.status != status {
		a.t.Fatalf("got %d, want %d: %.300s", a.status, status, a.body)
	}
	return a
}

func (a answer) says(texts ...string) answer {
	a.t.Helper()
	for _, text := range texts {
		if !strings.Contains(a.body, text) {
			a.t.Errorf("%q is missing from %.600s", text, a.body)
		}
	}
	return a
}

func (a answer) equals(body string) answer {
	a.t.Helper()
	if a.body != body {
		a.t.Errorf("got %.100q, want %.100q", a.body, body)
	}
	return a
}

func (a answer) has(header, value string) answer {
	a.t.Helper()
	if got := a.Get(header); got != value {
		a.t.Errorf("%s is %q, want %q", header, got, value)
	}
	return a
}

func decoded[T any](a answer) (value T) {
	a.t.Helper()
	faulttest.Must(a.t, json.Unmarshal([]byte(a.body), &value))
	return value
}

// line is a connection on which a test speaks HTTP/1.1 by itself.
type line struct {
	*tls.Conn
	t      *testing.T
	reader *bufio.Reader
}

func (s *site) tryDial() (*line, error) {
	dialer := tls.Dialer{Config: &tls.Config{RootCAs: s.net.Authority.Trust().Roots()}}
	ctx := testnet.Patient(s.t)
	conn, err := dialer.DialContext(ctx, "tcp", strings.TrimPrefix(s.web.URL, "https://"))
	if err != nil {
		return nil, err
	}
	s.t.Cleanup(func() { _ = conn.Close() })
	deadline, _ := ctx.Deadline()
	return &line{conn.(*tls.Conn), s.t, bufio.NewReader(conn)}, conn.SetDeadline(deadline)
}

// send dials, and writes the head of a request with the site's token, and then rest.
func (s *site) send(request, rest string) *line {
	s.t.Helper()
	l, err := s.tryDial()
	faulttest.Must(s.t, err)
	_, err = io.WriteString(l, request+" HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer "+s.token+"\r\n"+rest)
	faulttest.Must(s.t, err)
	return l
}

func (l *line) wantStatus(status int) {
	l.t.Helper()
	response, err := http.ReadResponse(l.reader, nil)
	faulttest.Must(l.t, err)
	defer response.Body.Close()
	if response.StatusCode != status {
		l.t.Errorf("got %s, want %d", response.Status, status)
	}
}

// wantHangUp fails if the test's own patience ends first.
func (l *line) wantHangUp() {
	l.t.Helper()
	if _, err := io.Copy(io.Discard, l.reader); errors.Is(err, os.ErrDeadlineExceeded) {
		l.t.Error("the gateway keeps the connection")
	}
}

func noise(size int) string {
	var data bytes.Buffer
	_, _ = io.CopyN(&data, rand.NewChaCha8([32]byte{}), int64(size))
	return data.String()
}

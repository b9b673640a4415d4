package gateway_test

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/gateway"
)

func TestSizesAreBounded(t *testing.T) {
	s := start(t, 1, func(config *gateway.Config) { config.MaxBody = 2 << 20 })
	s.want(200, "PUT /v1/keys/alice/a", noise(2<<20))
	s.send("PUT /v1/keys/alice/a", "Content-Length: 2097153\r\nExpect: 100-continue\r\n\r\n").wantStatus(413)
	undeclared := io.MultiReader(strings.NewReader(noise(2<<20 + 1)))
	s.finish(s.open("PUT /v1/keys/alice/a", undeclared)).is(413).says("2097152") //nolint:bodyclose // open sees to that
	s.want(200, "GET /v1/stat/alice/a", "").says(`"size":2097152`)
	s.send("GET /v1/status", "Padding: "+strings.Repeat("a", 40<<10)+"\r\n\r\n").wantStatus(431)

	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, strings.Replace(s.web.URL, "https", "http", 1), nil)
	faulttest.Must(t, err)
	if response, err := s.web.HTTP.Do(request); err == nil {
		defer response.Body.Close()
		if response.StatusCode != 400 {
			t.Errorf("plain HTTP gets %s", response.Status)
		}
	}
}

func TestNothingMayStandStill(t *testing.T) {
	s := start(t, 1)
	s.want(200, "PUT /v1/keys/alice/large", noise(24<<20))
	faulttest.Must(t, s.web.Stop())
	s.web = s.net.Gateway("web", func(config *gateway.Config) { config.Idle = 2 * time.Second })
	events := s.watch("?prefix=alice/a")

	download := s.send("GET /v1/keys/alice/large", "\r\n")
	_, err := download.reader.Peek(1)
	faulttest.Must(t, err)
	head := s.send("GET /v1/status", "")
	body := s.send("PUT /v1/keys/alice/a", "Content-Length: 9\r\n\r\nhalf")
	ignored := s.send("PUT /v1/nothing", "Content-Length: 9\r\n\r\nhalf")
	idle := s.send("GET /v1/session", "\r\n")
	body.wantStatus(408)
	ignored.wantStatus(404)
	for _, l := range []*line{head, body, ignored, idle} {
		l.wantHangUp()
	}
	s.net.Await("only the watch is left", func() bool { return s.web.Requests() == 1 })

	// A watch that has nothing to say has not stood still.
	_, err = s.alice.Put(t.Context(), "alice/a", nil, nil)
	faulttest.Must(t, err)
	events.want("Change", `"type":"put"`)
}

func TestAnAddressHasOnlySoManyConnections(t *testing.T) {
	s := start(t, 1, func(config *gateway.Config) { config.PerAddress = 2 })
	first, second := s.send("GET /v1/session", "\r\n"), s.send("GET /v1/session", "\r\n")
	if _, err := s.tryDial(); err == nil {
		t.Error("a third connection is taken")
	}
	first.wantStatus(200)
	second.wantStatus(200)
	faulttest.Must(t, first.Close())
	s.net.Await("there is room again", func() bool { _, err := s.tryDial(); return err == nil })
}

func TestAUserCannotTakeAllRequests(t *testing.T) {
	s := start(t, 1)
	bob := s.with(s.web.Token(s.net.Client("bob"), "bob/", "read"))
	// An upload that waits for its body costs the cluster nothing.
	for range gateway.MaxUserRequests {
		s.send("PUT /v1/keys/alice/a", "Content-Length: 1\r\n\r\n")
	}
	s.net.Await("all are in flight", func() bool { return s.web.Requests() == gateway.MaxUserRequests })
	s.want(429, "GET /v1/keys", "").says("alice has too many requests").has("Retry-After", "1")
	bob.want(200, "GET /v1/keys", "")
}

func TestTheClustersLimitsHoldAtTheGateway(t *testing.T) {
	s := start(t, 1)
	configure := func(edit func(*client.Settings)) {
		faulttest.Must(t, s.net.Admin().Configure(t.Context(), edit))
		s.want(200, "GET /v1/session", "") // which has the gateway catch up
	}
	configure(func(settings *client.Settings) {
		settings.Quota, settings.Denied = 4096, []netip.Prefix{netip.MustParsePrefix("127.0.0.2/32")}
	})
	s.want(507, "PUT /v1/keys/alice/a", noise(8192)).says("quota")

	denied := tls.Dialer{NetDialer: &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}, Config: &tls.Config{RootCAs: s.net.Authority.Trust().Roots()}}
	if conn, err := denied.DialContext(t.Context(), "tcp", strings.TrimPrefix(s.web.URL, "https://")); err == nil {
		t.Errorf("a denied address gets a handshake; closing it: %v", conn.Close())
	}

	configure(func(settings *client.Settings) { settings.CallsPerSecond = 10 })
	// These are refused before any peer could count them.
	for range 1000 {
		if got := s.try("GET /v1/keys?limit=0", ""); got.status != 400 {
			got.is(429).says("rate limit").has("Retry-After", "1")
			return
		}
	}
	t.Error("a thousand requests were within the rate")
}

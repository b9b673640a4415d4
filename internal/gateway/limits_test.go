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
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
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
	s.web = s.net.Gateway("web", func(config *gateway.Config) { config.Idle = 3 * time.Second })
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

func TestAUserCannotTakeAllMemoryOrWatches(t *testing.T) {
	s := start(t, 1)
	bob := s.with(s.web.Token(s.net.Client("bob"), "bob/", "read", "write"))
	s.want(200, "PUT /v1/keys/alice/a", "waited for")
	var last *line
	for range gateway.MaxUserTransfers {
		last = s.send("PUT /v1/keys/alice/b", "Transfer-Encoding: chunked\r\n\r\n")
	}
	s.net.Await("all of her memory is taken", func() bool { return s.web.Memory() == 512<<20 })
	s.want(429, "PUT /v1/keys/alice/c", "x").says("alice has too many transfers")
	bob.want(200, "PUT /v1/keys/bob/a", "x")
	download := s.send("GET /v1/keys/alice/a", "\r\n")
	s.net.Await("the download waits", func() bool { return s.web.Requests() == gateway.MaxUserTransfers+1 })
	faulttest.Must(t, last.Close())
	download.wantStatus(200)

	for range gateway.MaxUserWatches {
		s.watch("")
	}
	s.want(429, "GET /v1/watch", "").says("alice has too many watches")
	events := bob.watch("")
	bob.want(204, "DELETE /v1/keys/bob/a", "")
	events.want("Change", "bob/a")
}

func TestAStrangerCannotParkResponses(t *testing.T) {
	s := start(t, 1)
	// Its window takes a byte of each response, and it reads none.
	transport := s.web.HTTP.Transport.(*http.Transport).Clone()
	transport.HTTP2 = &http.HTTP2Config{MaxReceiveBufferPerStream: 1}
	defer transport.CloseIdleConnections()
	ask := func() error {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.web.URL+"/openapi.json", nil)
		faulttest.Must(t, err)
		_, err = transport.RoundTrip(request) //nolint:bodyclose // it ends with the test
		return err
	}
	for range gateway.MaxAddressStrangers {
		faulttest.Must(t, ask())
	}
	if err := ask(); err == nil || s.web.Strangers() != gateway.MaxAddressStrangers {
		t.Errorf("%d responses stand, and one more gets %v", s.web.Strangers(), err)
	}
	s.want(200, "PUT /v1/keys/alice/a", "from the same address")
}

func TestAStopCutsOffWhatWaitsForTheCluster(t *testing.T) {
	s := start(t, 1)
	s.want(200, "GET /v1/session", "")
	s.net.Stop("p1")
	// With a body that is not read, the server would not notice that the connection has closed.
	l := s.send("GET /v1/keys/alice/a", "Content-Length: 1\r\n\r\n")
	s.net.Await("it waits", func() bool { return s.web.Requests() == 1 })
	faulttest.Must(t, s.web.Stop())
	if _, err := l.reader.Peek(1); err == nil || s.web.Requests() != 0 {
		t.Error("the request has outlasted the stop")
	}
}

func TestAFullDiskIsInsufficientStorage(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1, func(config *node.Config) { config.Reserve = 1 << 60 })
	net.Tolerate("space")
	web := net.Gateway("web")
	caller{t, web, web.Token(net.Client("alice"), "alice/", "write")}.want(507, "PUT /v1/keys/alice/a", "x").says("no space")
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

	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).DialContext(t.Context(), "tcp", strings.TrimPrefix(s.web.URL, "https://"))
	if err == nil { // not every system has that address
		defer conn.Close()
		if tls.Client(conn, &tls.Config{RootCAs: s.net.Authority.Trust().Roots(), ServerName: "localhost"}).HandshakeContext(t.Context()) == nil {
			t.Error("a denied address gets a handshake")
		}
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

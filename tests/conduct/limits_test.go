package conduct

import (
	"context"
	"crypto/tls"
	"errors"
	stdnet "net"
	"net/http"
	"net/netip"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

func read(key string) *wire.KeyRequest {
	return &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Read{Read: &wire.Read{}}}
}

func TestAClientOverItsRateBacksOffAndFinishes(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob := net.Client("alice"), net.Caller("bob", pki.Client)
	configure(t, net, func(s *client.Settings) { s.CallsPerSecond = 10 })
	awaitEvent(t, net, "limit", "alice", "alice is over its rate limit", func() { fill(t, alice, 25) })

	var refusal error
	for i := 0; refusal == nil && i < 10_000; i++ {
		_, refusal = bob.Key("p1", read("bob/a"))
	}
	if faulttest.Want(t, refusal, fault.Unavailable, "calls a second"); fault.RetryAfter(refusal) == 0 {
		t.Error("bob was not told when to retry")
	}
	faulttest.Must(t, bob.Pull(testnet.Patient(t), "p1"))
	err := bob.Call(t.Context(), "p1", transport.Control, wire.MethodKey, read("bob/a"), &wire.KeyReply{})
	faulttest.Want(t, err, fault.Invalid, "control lane")
	if !regexp.MustCompile(`orthant_limited_total\{limit="calls"\} [1-9]`).MatchString(metrics(t, net.Peer("p1"))) {
		t.Error("the metrics do not count the refusals")
	}
}

func TestAClientThatIgnoresRefusalsIsChargedAndOthersGoOn(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	net.Tolerate("subject=bob")
	alice := net.Client("alice")
	configure(t, net, func(s *client.Settings) { s.CallsPerSecond = 100 })
	session, err := net.Session(net.Credential("bob", pki.Client), "p1")
	faulttest.Must(t, err)
	body, err := proto.Marshal(read("bob/a"))
	faulttest.Must(t, err)
	ctx, stop := context.WithCancel(testnet.Patient(t))
	var flood sync.WaitGroup
	defer flood.Wait()
	defer stop()
	for range 64 {
		flood.Go(func() {
			for ctx.Err() == nil && !session.Ended() {
				_, _ = session.Call(ctx, transport.Data, wire.MethodKey, body) // nearly all are refused
			}
		})
	}
	net.Await("bob is charged", func() bool { fill(t, alice, 2); return net.Logged("offence=flooding") })
}

func TestRepliesCountAgainstTheBytes(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice := net.Client("alice")
	_, err := alice.Put(testnet.Patient(t), "alice/a", make([]byte, 60<<10), nil)
	faulttest.Must(t, err)
	configure(t, net, func(s *client.Settings) { s.BytesPerSecond = 64 << 10 })
	awaitEvent(t, net, "limit", "alice", "bytes a second", func() {
		_, _, err := alice.Get(testnet.Patient(t), "alice/a")
		faulttest.Must(t, err)
	})
}

func TestLedgerEntriesAreLimitedForEachIdentity(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice, bob := net.Client("alice"), net.Client("bob")
	configure(t, net, func(s *client.Settings) { s.EntriesPerMinute = 1 })
	share := client.Access{Readers: []string{"*"}}
	for _, prefix := range []string{"alice/a", "alice/b"} {
		faulttest.Must(t, alice.GrantPrefix(testnet.Patient(t), prefix, share))
	}
	err := alice.GrantPrefix(testnet.Patient(t), "alice/c", share)
	if faulttest.Want(t, err, fault.Unavailable, "rate limit for entries"); fault.RetryAfter(err) == 0 {
		t.Error("alice was not told when to retry")
	}
	faulttest.Must(t, bob.GrantPrefix(testnet.Patient(t), "bob/", share))
	configure(t, net, func(s *client.Settings) { s.EntriesPerMinute = 600 })
	faulttest.Must(t, alice.GrantPrefix(testnet.Patient(t), "alice/c", share))

	// Twenty at once are offered two hundred times, and count as twenty.
	configure(t, net, func(s *client.Settings) { s.EntriesPerMinute = 20 })
	crowd := net.Client("crowd")
	forKeys(t, 20, func(ctx context.Context, key string) error { return crowd.GrantPrefix(ctx, "crowd/"+key, share) })
}

func TestAnOwnerOverItsQuotaIsToldAtOnceAndCanMakeRoom(t *testing.T) {
	t.Parallel()
	const quota = 100 << 10
	net := testnet.Start(t, 4, brisk)
	alice, bob, sneak := net.Client("alice"), net.Client("bob"), net.Caller("alice", pki.Client)
	configure(t, net, func(s *client.Settings) { s.Quota = quota })
	value := make([]byte, quota*6/10)
	info, err := alice.Put(testnet.Patient(t), keyOf(0), value, nil)
	faulttest.Must(t, err)
	awaitCopies(t, alice, 1)

	for name, put := range map[string]func() (client.Info, error){
		"a value": func() (client.Info, error) { return alice.Put(testnet.Patient(t), "alice/more", value, nil) },
		"a file": func() (client.Info, error) {
			return alice.Put(testnet.Patient(t), "alice/more", make([]byte, 2<<20), nil)
		},
		"a swap": func() (client.Info, error) {
			return alice.Put(testnet.Patient(t), "alice/more", value, &client.PutOptions{IfAbsent: true})
		},
	} {
		if _, err := put(); !errors.Is(err, client.ErrUnavailable) || !strings.Contains(err.Error(), "over its quota") || !strings.Contains(fault.Hint(err), "quota=") {
			t.Errorf("%s: %v", name, err)
		}
	}
	reply, err := sneak.Key("p1", &wire.KeyRequest{Key: "alice/more", Op: &wire.KeyRequest_Repair{Repair: sneak.Value("alice/more", 1, string(value))}})
	if err != nil || reply.GetVerdict() != wire.Verdict_VERDICT_REFUSED {
		t.Errorf("a repair got %v, %v", reply, err)
	}
	_, err = bob.Put(testnet.Patient(t), "bob/a", value, nil)
	faulttest.Must(t, err)
	_, err = alice.Put(testnet.Patient(t), keyOf(0), value, &client.PutOptions{IfVersion: info.Version})
	faulttest.Must(t, err)
	faulttest.Must(t, alice.Delete(testnet.Patient(t), keyOf(0)))
	_, err = alice.Put(testnet.Patient(t), "alice/more", value[:quota/10], nil)
	faulttest.Must(t, err)
}

func TestADeniedAddressIsRefusedAndNoAdminCanDenyItsOwn(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	net.Credential("bob", pki.Client)
	socket, err := node.Listen("127.0.0.2:0")
	if err != nil {
		t.Skipf("this system has only one loopback address: %v", err)
	}
	bob, admin := net.Connect("bob", "bob", func(config *client.Config) { _ = config.Conn.Close(); config.Conn = socket }), net.Admin()
	put := func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 4*time.Second)
		defer cancel()
		_, err := bob.Put(ctx, "bob/a", nil, nil)
		return err
	}
	deny := func(networks ...netip.Prefix) error {
		return admin.Configure(testnet.Patient(t), func(s *client.Settings) { s.Denied = networks })
	}
	net.Await("bob writes", func() bool { return put() == nil })
	faulttest.Want(t, deny(netip.MustParsePrefix("127.0.0.0/8")), fault.Invalid, "from which admin is calling")
	faulttest.Must(t, deny(netip.MustParsePrefix("127.0.0.2/32")))
	net.Await("bob is refused", func() bool { return put() != nil })
	awaitEvent(t, net, "handshake", "", "an admin has denied the addresses in 127.0.0.2/32")
	net.Await("the ca refuses him too", func() bool { return statusOfCA(t, net, "127.0.0.2") == http.StatusForbidden })
	faulttest.Must(t, deny())
	net.Await("bob writes again", func() bool { return put() == nil })
}

func statusOfCA(t *testing.T, net *testnet.Net, from string) int {
	t.Helper()
	web := &http.Client{Transport: &http.Transport{
		DialContext:       (&stdnet.Dialer{LocalAddr: &stdnet.TCPAddr{IP: stdnet.ParseIP(from)}}).DialContext,
		TLSClientConfig:   &tls.Config{RootCAs: net.Authority.Trust().Roots(), MinVersion: tls.VersionTLS13},
		DisableKeepAlives: true,
	}}
	response, err := web.Get(net.Authority.URL())
	faulttest.Must(t, err)
	defer response.Body.Close()
	return response.StatusCode
}

func TestAPeerCannotFillAnothersQuotaWithChunksOfItsOwn(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	p4 := net.Caller("p4", pki.Peer)
	chunk, err := record.NewUpload(p4.Self(), "alice/file").Chunk([]byte("junk"), time.Now())
	faulttest.Must(t, err)
	offer := &wire.Offer{Epoch: p4.State().Epoch(), Register: chunk.Register(), Bundles: []*wire.Bundle{{Key: string(chunk.Key), Value: chunk.Wire()}}}
	var reply wire.OfferReply
	if err := p4.Call(testnet.Patient(t), "p1", transport.Data, wire.MethodOffer, offer, &reply); err != nil || len(reply.GetRefused()) != 1 {
		t.Errorf("got %v, %v", &reply, err)
	}
}

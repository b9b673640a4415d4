package discovery

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/net/dns/dnsmessage"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// zone holds the addresses of each name.
type zone map[string][]netip.Addr

// serve returns a resolver that asks a server of this zone, and nobody else. It
// speaks TCP, as any resolver does for a name with many records.
func (z zone) serve(t *testing.T) *net.Resolver {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	faulttest.Must(t, err)
	var running sync.WaitGroup
	t.Cleanup(func() { _ = listener.Close(); running.Wait() })
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { z.answer(conn) })
		}
	})
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", listener.Addr().String())
	}}
}

func (z zone) answer(conn net.Conn) {
	defer conn.Close()
	var length uint16
	if binary.Read(conn, binary.BigEndian, &length) != nil {
		return
	}
	var message dnsmessage.Message
	query := make([]byte, length)
	if _, err := io.ReadFull(conn, query); err != nil || message.Unpack(query) != nil {
		return
	}
	name, kind := message.Questions[0].Name.String(), message.Questions[0].Type
	message.Response, message.Authoritative, message.Additionals = true, true, nil
	if z[name] == nil {
		message.RCode = dnsmessage.RCodeNameError
	}
	for _, ip := range z[name] {
		if ip.Is4() && kind == dnsmessage.TypeA {
			message.Answers = append(message.Answers, record(name, kind, &dnsmessage.AResource{A: ip.As4()}))
		} else if ip.Is6() && kind == dnsmessage.TypeAAAA {
			message.Answers = append(message.Answers, record(name, kind, &dnsmessage.AAAAResource{AAAA: ip.As16()}))
		}
	}
	reply, _ := message.Pack()
	_, _ = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(reply))), reply...)) //nolint:gosec // the zones are small
}

// hosts returns 127.0.subnet.1 and those that follow it.
func hosts(subnet, count byte) []netip.Addr {
	var ips []netip.Addr
	for i := range count {
		ips = append(ips, netip.AddrFrom4([4]byte{127, 0, subnet, i + 1}))
	}
	return ips
}

func wantAddresses(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func TestExpandGivesEveryAddressOnce(t *testing.T) {
	resolver := zone{"peers.test.": append(hosts(1, 2), netip.IPv6Loopback())}.serve(t)
	got, err := Expand(t.Context(), resolver, []string{
		"gone.test:7", "nonsense", "peers.test:7", "peers.test.:7", "127.0.1.1:7", "[::ffff:127.0.1.1]:7", "127.0.1.1:8", "[fe80::1%lo]:7",
	})
	faulttest.Must(t, err)
	wantAddresses(t, got, "127.0.1.1:7", "127.0.1.2:7", "[::1]:7", "127.0.1.1:8", "[fe80::1%lo]:7")
}

func TestExpandSharesItsLimitAmongSeeds(t *testing.T) {
	resolver := zone{"a.test.": hosts(1, 200), "b.test.": hosts(2, 200), "c.test.": hosts(3, 3)}.serve(t)
	got, err := Expand(t.Context(), resolver, []string{"a.test:7", "b.test:7", "c.test:7", "127.0.4.1:7"})
	faulttest.Must(t, err)
	for i, want := range []int{30, 30, 3, 1} {
		if count := strings.Count(strings.Join(got, " "), fmt.Sprintf("127.0.%d.", i+1)); count != want {
			t.Errorf("seed %d gave %d addresses, want %d", i, count, want)
		}
	}
}

func TestExpandShufflesBeforeItCuts(t *testing.T) {
	resolver := zone{"many.test.": hosts(1, 200)}.serve(t)
	seen := map[string]bool{}
	for range 2 {
		got, err := Expand(t.Context(), resolver, []string{"many.test:7"})
		if err != nil || len(got) != maxAddresses {
			t.Fatalf("got %d addresses: %v", len(got), err)
		}
		for _, address := range got {
			seen[address] = true
		}
	}
	if len(seen) == maxAddresses {
		t.Error("two calls chose the same 64 of 200 records")
	}
}

func TestExpandSaysWhyNothingResulted(t *testing.T) {
	resolver := zone{}.serve(t)
	_, err := Expand(t.Context(), resolver, nil)
	faulttest.Want(t, err, fault.Unavailable, "none was given")
	_, err = Expand(t.Context(), resolver, []string{"gone.test:7"})
	faulttest.Want(t, err, fault.Unavailable, "gone.test")
	for _, seed := range []string{"", "host", ":7", "host:0", "host:65536", "host:http", "a..b:7", "a\x1b:7", "1.2.3:7"} {
		_, err = Expand(t.Context(), resolver, []string{seed})
		faulttest.Want(t, err, fault.Unavailable, "HOST:PORT")
	}
}

func TestExpandKeepsWhatItHasWhenItsContextEnds(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	silent := &net.Resolver{PreferGo: true, Dial: func(dial context.Context, _, _ string) (net.Conn, error) {
		cancel()
		<-dial.Done()
		return nil, dial.Err()
	}}
	got, err := Expand(ctx, silent, []string{"slow.test:7", "127.0.0.1:7"})
	faulttest.Must(t, err)
	wantAddresses(t, got, "127.0.0.1:7")
	if _, err := Expand(ctx, silent, []string{"slow.test:7"}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}

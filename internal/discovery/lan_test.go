package discovery

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"
	"golang.org/x/net/ipv4"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/nstest"
	"example.com/orthant/pki"
)

// Every test that calls Announce or Browse must be isolated: both use all interfaces.

// patience only keeps a broken test from hanging.
const patience = time.Minute

func startPeer(t *testing.T, cluster string, peer pki.Name, hostPort string) {
	done := make(chan error, 1)
	go func() { done <- Announce(t.Context(), cluster, peer, hostPort) }()
	t.Cleanup(func() { faulttest.Must(t, <-done) })
}

// wantBrowsed asks until it has heard enough, since a busy machine may be slow to answer.
func wantBrowsed(t *testing.T, cluster string, want ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	heard := map[string]bool{}
	for len(heard) < len(want) && ctx.Err() == nil {
		addresses, _ := Browse(ctx, cluster)
		for _, address := range addresses {
			heard[address] = true
		}
	}
	wantAddresses(t, slices.Collect(maps.Keys(heard)), want...)
}

func joinGroup(t *testing.T) *net.UDPConn {
	socket, err := net.ListenMulticastUDP("udp4", nil, net.UDPAddrFromAddrPort(group))
	faulttest.Must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	return socket
}

func nextResponse(t *testing.T, socket *net.UDPConn) (message dnsmessage.Message) {
	faulttest.Must(t, socket.SetReadDeadline(time.Now().Add(patience)))
	for buffer := make([]byte, maxDatagram); !message.Response; {
		n, err := socket.Read(buffer)
		faulttest.Must(t, err)
		faulttest.Must(t, message.Unpack(buffer[:n]))
	}
	return message
}

func TestPeersOnOneHostAreFoundByCluster(t *testing.T) {
	t.Parallel()
	if !nstest.Isolated(t) {
		return
	}
	addresses := []string{"127.0.0.1:7001", "127.0.0.1:7002", "[::1]:7003", "peer.test:7004"}
	for i, hostPort := range addresses {
		startPeer(t, ours, pki.Name(fmt.Sprint("p", i)), hostPort)
	}
	startPeer(t, theirs, "p1", "127.0.0.1:8001")
	wantBrowsed(t, theirs, "127.0.0.1:8001")
	wantBrowsed(t, ours, addresses...)
}

func TestBrowseFindsNobodyAmongHostileAnswers(t *testing.T) {
	t.Parallel()
	if !nstest.Isolated(t) {
		return
	}
	liar, answers := joinGroup(t), hostileAnswers(t)
	delete(answers, "another query") // the liar corrects every id
	var lying sync.WaitGroup
	lying.Go(func() {
		for query := make([]byte, maxDatagram); ; {
			_, from, err := liar.ReadFrom(query)
			if err != nil {
				return
			}
			for _, answer := range answers {
				copy(answer, query[:2])
				_, _ = liar.WriteTo(answer, from)
			}
		}
	})
	defer func() { _ = liar.Close(); lying.Wait() }()
	_, err := Browse(t.Context(), ours)
	faulttest.Want(t, err, fault.Unavailable, "no peer")
	startPeer(t, ours, "p1", "127.0.0.1:7001")
	wantBrowsed(t, ours, "127.0.0.1:7001")
}

func TestAnnounceAnswersOnlyWhatWasSentToTheGroup(t *testing.T) {
	t.Parallel()
	if !nstest.Isolated(t) {
		return
	}
	startPeer(t, ours, "p1", "127.0.0.1:7001")
	wantBrowsed(t, ours, "127.0.0.1:7001")
	socket, err := net.ListenUDP("udp4", nil)
	faulttest.Must(t, err)
	defer socket.Close()
	_, err = socket.WriteTo(queryOf(t, 1), &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: int(group.Port())})
	faulttest.Must(t, err)
	for _, junk := range [][]byte{{}, {0xff}, append(queryOf(t, 1), make([]byte, 60000)...)} {
		_, err = socket.WriteToUDPAddrPort(junk, group)
		faulttest.Must(t, err)
	}
	_, err = socket.WriteToUDPAddrPort(queryOf(t, 2), group)
	faulttest.Must(t, err)
	// Queries are answered in order.
	if id := nextResponse(t, socket).ID; id != 2 {
		t.Errorf("query %d was answered", id)
	}
}

func TestAFullResolverIsAnsweredByMulticast(t *testing.T) {
	t.Parallel()
	if !nstest.Isolated(t) {
		return
	}
	startPeer(t, ours, "p1", "127.0.0.1:7001")
	wantBrowsed(t, ours, "127.0.0.1:7001")
	resolver, bystander := joinGroup(t), joinGroup(t)
	_, err := resolver.WriteToUDPAddrPort(queryOf(t, queryID), group)
	faulttest.Must(t, err)
	if reply := nextResponse(t, bystander); reply.ID != 0 || len(reply.Questions) != 0 || len(reply.Answers) != 1 {
		t.Errorf("got %#v", &reply)
	}
}

func TestAnnounceSaysWhyItCannotListen(t *testing.T) {
	t.Parallel()
	if !nstest.Isolated(t) {
		return
	}
	exclusive, err := net.ListenUDP("udp4", &net.UDPAddr{Port: int(group.Port())})
	faulttest.Must(t, err)
	defer exclusive.Close()
	faulttest.Want(t, Announce(t.Context(), ours, "p1", "127.0.0.1:7001"), fault.Unavailable, "address already in use")
}

func TestBrowseEndsWithItsContext(t *testing.T) {
	t.Parallel()
	if !nstest.Isolated(t) {
		return
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Browse(ctx, ours); !errors.Is(err, context.Canceled) || !errors.Is(err, fault.Unavailable) {
		t.Errorf("got %v, want the context's error", err)
	}
}

func TestRescanFollowsTheInterfaces(t *testing.T) {
	t.Parallel()
	if !nstest.Isolated(t) {
		return
	}
	gone := link{nic: net.Interface{Index: 99}}
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(group))
	faulttest.Must(t, err)
	defer socket.Close()
	l := listener{conn: ipv4.NewPacketConn(socket), joined: map[int]link{gone.nic.Index: gone}}
	for range 2 {
		faulttest.Must(t, l.rescan())
		if _, kept := l.joined[gone.nic.Index]; kept || len(l.joined) != 1 {
			t.Fatalf("joined %v, want loopback alone", l.joined)
		}
		if err := l.serve(nil, epoch); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("got %v, want the deadline that starts a rescan", err)
		}
	}
}

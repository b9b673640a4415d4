//go:build linux && (amd64 || arm64)

package udpsock

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"example.com/orthant/internal/fault/faulttest"
)

func listen(t *testing.T, ip string) *socket {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	if err != nil {
		t.Skipf("this system has no %s: %v", ip, err)
	}
	t.Cleanup(func() { conn.Close() })
	faulttest.Must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	tuned, is := Tune(conn).(*socket)
	if !is {
		t.Skip("this kernel joins no packets")
	}
	return tuned
}

func (s *socket) at(ip string) *net.UDPAddr {
	return &net.UDPAddr{IP: net.ParseIP(ip), Port: s.LocalAddr().(*net.UDPAddr).Port}
}

// cutEvery has the kernel cut a write into packets, as quic-go does.
func cutEvery(size uint16) []byte {
	control, _ := binary.Append(nil, binary.NativeEndian, unix.Cmsghdr{Len: unix.SizeofCmsghdr + 2, Level: unix.IPPROTO_UDP, Type: unix.UDP_SEGMENT})
	return append(binary.NativeEndian.AppendUint16(control, size), make([]byte, 6)...)
}

func (s *socket) read() ([]ipv4.Message, error) {
	messages := make([]ipv4.Message, 2)
	for i := range messages {
		messages[i] = ipv4.Message{Buffers: [][]byte{make([]byte, 10)}, OOB: make([]byte, controlSize)}
	}
	count, err := s.ReadBatch(messages, 0)
	return messages[:count], err
}

func TestPacketsArriveApartWithTheirSenders(t *testing.T) {
	for name, ips := range map[string]struct{ bound, loopback string }{
		"IPv4": {"127.0.0.1", "127.0.0.1"}, "IPv6": {"::1", "::1"}, "IPv4 from a socket for both": {"::", "127.0.0.1"},
	} {
		t.Run(name, func(t *testing.T) {
			receiver, first, second := listen(t, ips.loopback), listen(t, ips.bound), listen(t, ips.bound)
			send := func(from *socket, text string, control []byte) {
				if n, _, err := from.WriteMsgUDP([]byte(text), control, receiver.at(ips.loopback)); err != nil || n != len(text) {
					t.Fatalf("sent %d bytes of %q: %v", n, text, err)
				}
			}
			send(first, "aaabbbcccd", cutEvery(3))
			send(second, "", nil)
			send(second, "longer than the buffer", nil)
			want := []string{"aaa", "bbb", "ccc", "d", "longer tha"}
			var got []string
			for len(got) < len(want) {
				messages, err := receiver.read()
				faulttest.Must(t, err)
				for _, m := range messages {
					packet, sender := m.Buffers[0][:m.N], first
					if bytes.HasPrefix(packet, []byte("longer")) {
						sender = second
					}
					if got = append(got, string(packet)); m.Addr.String() != sender.at(ips.loopback).String() {
						t.Errorf("%q came from %s", packet, m.Addr)
					}
				}
			}
			if !slices.Equal(got, want) {
				t.Errorf("got %q", got)
			}
		})
	}
}

// quic-go tells them apart.
func TestFailuresKeepTheirKinds(t *testing.T) {
	s := listen(t, "127.0.0.1")
	_, _, err := s.WriteMsgUDP(make([]byte, maxJoined), nil, s.at("127.0.0.1"))
	if cause, is := errors.AsType[*os.SyscallError](err); !is || !errors.Is(cause, unix.EMSGSIZE) {
		t.Errorf("too large a packet: %v", err)
	}
	faulttest.Must(t, s.SetReadDeadline(time.Now()))
	if _, err := s.read(); !os.IsTimeout(err) {
		t.Errorf("past the deadline: %v", err)
	}
	faulttest.Must(t, s.Close())
	if _, err := s.read(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("once closed: %v", err)
	}
}

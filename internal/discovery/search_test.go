package discovery

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

const (
	ours    = "00112233445566778899aabbccddeeff"
	theirs  = "ffeeddccbbaa99887766554433221100"
	queryID = 7
)

// These addresses appear only in plain functions: nothing is sent to them.
var (
	lan       = link{nic: net.Interface{Index: 2}, subnets: []netip.Prefix{netip.MustParsePrefix("192.0.2.1/24")}}
	neighbour = netip.MustParseAddrPort("192.0.2.9:5353")
	asker     = netip.MustParseAddrPort("192.0.2.9:40000")
	epoch     = time.Unix(1e9, 0)
)

func searchLAN() *search { return newSearch(queryID, ours, []link{lan}) }

func queryOf(t testing.TB, id uint16) []byte {
	query, err := newSearch(id, ours, nil).query()
	faulttest.Must(t, err)
	return query
}

func responderOf(t testing.TB, cluster string, peer pki.Name, hostPort string) *responder {
	records, err := describe(cluster, peer, hostPort)
	faulttest.Must(t, err)
	return newResponder(records)
}

func answerOf(t testing.TB, cluster, hostPort string) []byte {
	reply, _ := responderOf(t, cluster, "p1", hostPort).respond(arrival{queryOf(t, queryID), lan, asker, group.Addr()}, epoch)
	return reply
}

func edited(t testing.TB, packet []byte, edit func(*dnsmessage.Message)) []byte {
	var message dnsmessage.Message
	faulttest.Must(t, message.Unpack(packet))
	edit(&message)
	packet, err := message.Pack()
	faulttest.Must(t, err)
	return packet
}

func hostileAnswers(t testing.TB) map[string][]byte {
	const txt, srv, a = 0, 1, 2
	good := answerOf(t, ours, "192.0.2.9:7")
	with := func(edit func(*dnsmessage.Message)) []byte { return edited(t, good, edit) }
	target := func(name string) []byte {
		return with(func(m *dnsmessage.Message) {
			m.Additionals[srv].Body = &dnsmessage.SRVResource{Target: dnsmessage.MustNewName(name), Port: 7}
		})
	}
	ip := func(ip [4]byte) []byte {
		return with(func(m *dnsmessage.Message) { m.Additionals[a].Body = &dnsmessage.AResource{A: ip} })
	}
	return map[string][]byte{
		"empty":             {},
		"cut short":         good[:len(good)-1],
		"oversized":         slices.Concat(good, make([]byte, maxPacket)),
		"pointer loop":      {0, queryID, 0x84, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0xc0, 12},
		"inflated counts":   {0, queryID, 0x84, 0, 255, 255, 255, 255, 255, 255, 255, 255},
		"another cluster":   answerOf(t, theirs, "192.0.2.9:7"),
		"a longer id":       answerOf(t, ours+"0", "192.0.2.9:7"),
		"another query":     with(func(m *dnsmessage.Message) { m.ID++ }),
		"not a response":    with(func(m *dnsmessage.Message) { m.Response = false }),
		"an error":          with(func(m *dnsmessage.Message) { m.RCode = dnsmessage.RCodeRefused }),
		"withdrawn":         with(func(m *dnsmessage.Message) { m.Additionals[srv].Header.TTL = 0 }),
		"no SRV":            with(func(m *dnsmessage.Message) { m.Additionals = m.Additionals[:srv] }),
		"another's SRV":     with(func(m *dnsmessage.Message) { m.Additionals[srv].Header.Name.Data[0]++ }),
		"port zero":         with(func(m *dnsmessage.Message) { m.Additionals[srv].Body.(*dnsmessage.SRVResource).Port = 0 }),
		"escape sequence":   target("\x1b[2Jhost."),
		"newline":           target("host\nname."),
		"NUL":               target("host\x00."),
		"not ASCII":         target("h\u202est."),
		"a port in a name":  target("host:9."),
		"the root":          target("."),
		"an IP as its name": target("224.0.0.1."),
		"wildcard":          ip([4]byte{}),
		"multicast":         ip([4]byte{224, 0, 0, 1}),
		"broadcast":         ip([4]byte{255, 255, 255, 255}),
		"another service": with(func(m *dnsmessage.Message) {
			name := dnsmessage.MustNewName("p1._http._tcp.local.")
			m.Additionals[txt].Header.Name, m.Additionals[srv].Header.Name = name, name
		}),
	}
}

func TestSearchLearnsWhatAPeerAdvertises(t *testing.T) {
	longest := strings.Repeat(strings.Repeat("a", 63)+".", 4)[:maxHostName] + ":65535"
	cluster, peer := strings.Repeat("c", maxCluster), pki.Name(strings.Repeat("p.", 31)+"p")
	for _, hostPort := range []string{"192.0.2.9:7", "[2001:db8::9]:7", "peer:7", "Peer-1.example.test:7", longest} {
		reply, _ := responderOf(t, cluster, peer, hostPort).respond(arrival{queryOf(t, queryID), lan, asker, group.Addr()}, epoch)
		s := newSearch(queryID, cluster, []link{lan})
		s.hear(reply, neighbour)
		wantAddresses(t, s.addresses(), hostPort)
	}
}

func TestSearchIgnoresHostileAnswers(t *testing.T) {
	for name, packet := range hostileAnswers(t) {
		if s := searchLAN(); s.hear(packet, neighbour) || len(s.found) > 0 {
			t.Errorf("%s: learnt %q", name, s.addresses())
		}
	}
}

func TestSearchMindsWhoAnswers(t *testing.T) {
	for _, c := range []struct {
		from, hostPort string
		heard          bool
	}{
		{"198.51.100.9:5353", "192.0.2.9:7", false},
		{"192.0.2.9:53", "192.0.2.9:7", false},
		{"192.0.2.9:5353", "127.0.0.1:7", false},
		{"192.0.2.9:5353", "localhost:7", false},
		{"192.0.2.1:5353", "127.0.0.1:7", true},
	} {
		if searchLAN().hear(answerOf(t, ours, c.hostPort), netip.MustParseAddrPort(c.from)) != c.heard {
			t.Errorf("want %+v", c)
		}
	}
}

func TestOneSenderCannotCrowdOutAnother(t *testing.T) {
	s := searchLAN()
	for port := range 3 * maxAddresses {
		s.hear(answerOf(t, ours, fmt.Sprint("192.0.2.9:", port+1)), neighbour)
	}
	s.hear(answerOf(t, ours, "192.0.2.10:7"), netip.MustParseAddrPort("192.0.2.10:5353"))
	if got := s.addresses(); len(got) != maxAddresses || !slices.Contains(got, "192.0.2.10:7") {
		t.Errorf("got %q", got)
	}
	for host := range byte(200) {
		s.hear(answerOf(t, ours, "192.0.2.9:7"), netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, host}), group.Port()))
	}
	if len(s.found) != maxAddresses || len(s.found[neighbour.Addr()]) != maxAddresses {
		t.Errorf("kept %d senders, and %d addresses of one", len(s.found), len(s.found[neighbour.Addr()]))
	}
}

func FuzzHear(f *testing.F) {
	for _, hostPort := range []string{"192.0.2.9:7", "[2001:db8::9]:7", "peer.test:7"} {
		f.Add(answerOf(f, ours, hostPort))
	}
	for _, packet := range hostileAnswers(f) {
		f.Add(packet)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		s := searchLAN()
		s.hear(packet, neighbour)
		for _, text := range s.addresses() {
			at, err := parseAddress(text)
			if err != nil || !at.namesOneHost() || at.isLoopback() || strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }) {
				t.Fatalf("learnt %q: %v", text, err)
			}
		}
	})
}

// Whatever a peer may advertise, a search on its host learns.
func FuzzAdvertisedAddress(f *testing.F) {
	for _, text := range []string{"192.0.2.9:7", "[::ffff:127.0.0.1]:07", "[fe80::1%lo]:7", "peer.test.:7", "a..b:7"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := describe(ours, "p1", text); err != nil {
			return
		}
		want, err := parseAddress(text)
		faulttest.Must(t, err)
		want.name = strings.TrimSuffix(want.name, ".")
		if got, ok := searchLAN().readAnswer(answerOf(t, ours, text)); !ok || got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

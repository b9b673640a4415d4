package discovery

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

func TestDescribeRefusesWhatCannotBeAnnounced(t *testing.T) {
	for _, c := range []struct{ cluster, peer, hostPort, cause string }{
		{"", "p1", "host:7", "cluster's id"},
		{strings.Repeat("c", maxCluster+1), "p1", "host:7", "cluster's id"},
		{ours, "P 1", "host:7", "lower-case"},
		{ours, "p1", "host", "HOST:PORT"},
		{ours, "p1", strings.Repeat("h", maxLabel+1) + ":7", "HOST:PORT"},
		{ours, "p1", "0.0.0.0:7", "others can dial"},
		{ours, "p1", "[fe80::1%lo]:7", "others can dial"},
	} {
		_, err := describe(c.cluster, pki.Name(c.peer), c.hostPort)
		faulttest.Want(t, err, fault.Invalid, c.cause)
	}
}

func TestInstancesDiffer(t *testing.T) {
	if label := instanceLabel(ours, "a.b"); label == instanceLabel(ours, "a-b") || label == instanceLabel(theirs, "a.b") {
		t.Errorf("two peers are both %s", label)
	}
}

func TestResponderKeepsSilent(t *testing.T) {
	query := queryOf(t, queryID)
	onLink := func(packet []byte) arrival { return arrival{packet, lan, asker, group.Addr()} }
	with := func(edit func(*dnsmessage.Message)) arrival { return onLink(edited(t, query, edit)) }
	for name, in := range map[string]arrival{
		"sent to the host":    {query, lan, asker, lan.subnets[0].Addr()},
		"from off the link":   {query, lan, netip.MustParseAddrPort("198.51.100.9:40000"), group.Addr()},
		"on an unknown link":  {query, link{}, asker, group.Addr()},
		"cut short":           onLink(query[:len(query)-1]),
		"oversized":           onLink(slices.Concat(query, make([]byte, maxPacket))),
		"a response":          onLink(answerOf(t, ours, "192.0.2.9:7")),
		"an update":           with(func(m *dnsmessage.Message) { m.OpCode = 5 }),
		"for another service": with(func(m *dnsmessage.Message) { m.Questions[0].Name.Data[1]++ }),
		"for another type":    with(func(m *dnsmessage.Message) { m.Questions[0].Type = dnsmessage.TypeMX }),
	} {
		if reply, to := responderOf(t, ours, "p1", "192.0.2.1:7").respond(in, epoch); reply != nil {
			t.Errorf("%s: answered to %s", name, to)
		}
	}
}

func TestResponderAnswersForEachRecord(t *testing.T) {
	r := responderOf(t, ours, "p1", "192.0.2.1:7")
	for _, record := range r.records {
		query := edited(t, queryOf(t, queryID), func(m *dnsmessage.Message) {
			name := dnsmessage.MustNewName(strings.ToUpper(record.Header.Name.String()))
			m.Questions = slices.Repeat([]dnsmessage.Question{{Name: name, Type: record.Header.Type, Class: 1<<15 | dnsmessage.ClassINET}}, 100)
		})
		reply, _ := r.answer(query)
		if len(reply.Questions) != 1 || len(reply.Answers) != 1 || reply.Answers[0] != record || len(reply.Additionals) != 3 {
			t.Errorf("%v: got %#v", record.Header.Type, &reply)
		}
	}
}

func TestResponderPacesItself(t *testing.T) {
	for from, want := range map[netip.AddrPort]int{asker: answersPerSecond, neighbour: 1} {
		r, in := responderOf(t, ours, "p1", "192.0.2.1:7"), arrival{queryOf(t, queryID), lan, from, group.Addr()}
		for _, now := range []time.Time{epoch, epoch.Add(time.Second)} {
			answered := 0
			for range 3 * answersPerSecond {
				if reply, _ := r.respond(in, now); reply != nil {
					answered++
				}
			}
			if answered != want {
				t.Errorf("answered %s %d times at once, want %d", from, answered, want)
			}
		}
	}
}

func FuzzRespond(f *testing.F) {
	f.Add(queryOf(f, queryID))
	f.Add(answerOf(f, ours, "192.0.2.9:7"))
	f.Fuzz(func(t *testing.T, packet []byte) {
		r := responderOf(t, ours, "p1", "192.0.2.1:7")
		reply, to := r.respond(arrival{packet, lan, asker, group.Addr()}, epoch)
		if reply == nil {
			return
		}
		if to != asker || len(reply) > 512 || new(dnsmessage.Message).Unpack(reply) != nil {
			t.Fatalf("sent %x to %s", reply, to)
		}
		if again, _ := r.respond(arrival{reply, lan, asker, group.Addr()}, epoch); again != nil {
			t.Fatal("two peers would answer each other for ever")
		}
	})
}

package discovery

import (
	"maps"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/net/dns/dnsmessage"
)

// search gathers the answers to one query. It is not safe for concurrent use.
type search struct {
	id      uint16
	cluster string
	links   []link
	found   map[netip.Addr][]address // by sender, so that none crowds out the others
}

func newSearch(id uint16, cluster string, links []link) *search {
	return &search{id, cluster, links, map[netip.Addr][]address{}}
}

func (s *search) query() ([]byte, error) {
	question := dnsmessage.Question{Name: dnsmessage.MustNewName(service), Type: dnsmessage.TypePTR, Class: dnsmessage.ClassINET}
	return (&dnsmessage.Message{Header: dnsmessage.Header{ID: s.id}, Questions: []dnsmessage.Question{question}}).Pack()
}

// hear notes the address in a packet, and says whether it was worth noting.
func (s *search) hear(packet []byte, from netip.AddrPort) bool {
	sender := from.Addr()
	if from.Port() != group.Port() || !slices.ContainsFunc(s.links, func(l link) bool { return l.reaches(sender) }) {
		return false
	}
	at, ok := s.readAnswer(packet)
	if !ok {
		return false
	}
	// Another host's loopback is out of reach.
	if at.isLoopback() && !slices.ContainsFunc(s.links, func(l link) bool { return l.isThisHost(sender) }) {
		return false
	}
	told, known := s.found[sender]
	if !known && len(s.found) == maxAddresses || len(told) == maxAddresses || slices.Contains(told, at) {
		return false
	}
	s.found[sender] = append(told, at)
	return true
}

func (s *search) addresses() []string { return share(slices.Collect(maps.Values(s.found))) }

// readAnswer returns the address of the first instance in the cluster. A peer
// speaks for itself alone, so there is no other.
func (s *search) readAnswer(packet []byte) (address, bool) {
	var message dnsmessage.Message
	if len(packet) > maxPacket || message.Unpack(packet) != nil {
		return address{}, false
	}
	if message.ID != s.id || !message.Response || message.OpCode != 0 || message.RCode != dnsmessage.RCodeSuccess {
		return address{}, false
	}
	records := slices.DeleteFunc(slices.Concat(message.Answers, message.Additionals), func(r dnsmessage.Resource) bool {
		return r.Header.Class&classMask != dnsmessage.ClassINET || r.Header.TTL == 0 // zero withdraws a record
	})
	for _, record := range records {
		txt, isTXT := record.Body.(*dnsmessage.TXTResource)
		isInstance := strings.HasSuffix(strings.ToLower(record.Header.Name.String()), "."+service)
		if isTXT && isInstance && slices.Contains(txt.TXT, clusterKey+s.cluster) {
			return locate(records, record.Header.Name)
		}
	}
	return address{}, false
}

// locate follows an instance's SRV record to an IP address or, lacking one, a name.
func locate(records []dnsmessage.Resource, instance dnsmessage.Name) (address, bool) {
	srv, ok := find[*dnsmessage.SRVResource](records, instance)
	if !ok || srv.Port == 0 {
		return address{}, false
	}
	at := address{port: srv.Port}
	if a, ok := find[*dnsmessage.AResource](records, srv.Target); ok {
		at.ip = netip.AddrFrom4(a.A)
	} else if aaaa, ok := find[*dnsmessage.AAAAResource](records, srv.Target); ok {
		at.ip = netip.AddrFrom16(aaaa.AAAA).Unmap()
	} else if isHostName(srv.Target.String()) {
		at.name = strings.TrimSuffix(srv.Target.String(), ".")
	}
	return at, at.namesOneHost()
}

func find[Body dnsmessage.ResourceBody](records []dnsmessage.Resource, name dnsmessage.Name) (Body, bool) {
	for _, record := range records {
		if body, ok := record.Body.(Body); ok && sameName(record.Header.Name, name) {
			return body, true
		}
	}
	var none Body
	return none, false
}

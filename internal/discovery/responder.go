package discovery

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/net/dns/dnsmessage"
	"golang.org/x/time/rate"
)

// responder decides which queries a peer answers, and how. It is not safe for
// concurrent use.
type responder struct {
	records     []dnsmessage.Resource
	budget      *rate.Limiter
	multicastAt map[int]time.Time // by interface index, within multicastInterval
}

// arrival is a packet and the way that it came.
type arrival struct {
	packet []byte
	link   link
	from   netip.AddrPort
	to     netip.Addr
}

func newResponder(records []dnsmessage.Resource) *responder {
	return &responder{records, rate.NewLimiter(answersPerSecond, answersPerSecond), map[int]time.Time{}}
}

// respond returns the reply and where to send it, or nil.
func (r *responder) respond(in arrival, now time.Time) ([]byte, netip.AddrPort) {
	// Only a host on the link can reach the group, and not even that one may aim
	// the reply elsewhere by forging its address.
	if in.to != group.Addr() || !in.link.reaches(in.from.Addr()) {
		return nil, netip.AddrPort{}
	}
	reply, asked := r.answer(in.packet)
	if !asked {
		return nil, netip.AddrPort{}
	}
	to := in.from
	// A query from the mDNS port is a full resolver's, which listens to the group.
	if in.from.Port() == group.Port() {
		if !r.takeMulticastTurn(in.link, now) {
			return nil, netip.AddrPort{}
		}
		to, reply.ID, reply.Questions = group, 0, nil
	}
	if !r.budget.AllowN(now, 1) {
		return nil, netip.AddrPort{}
	}
	packet, err := reply.Pack()
	if err != nil {
		return nil, netip.AddrPort{}
	}
	return packet, to
}

func (r *responder) takeMulticastTurn(l link, now time.Time) bool {
	maps.DeleteFunc(r.multicastAt, func(_ int, at time.Time) bool { return now.Sub(at) >= multicastInterval })
	_, tooSoon := r.multicastAt[l.nic.Index]
	if !tooSoon {
		r.multicastAt[l.nic.Index] = now
	}
	return !tooSoon
}

// answer holds every record once, however many questions there are: those asked
// for as answers, the rest as additions that save a second query.
func (r *responder) answer(packet []byte) (reply dnsmessage.Message, asked bool) {
	var parser dnsmessage.Parser
	header, err := parser.Start(packet)
	if err != nil || len(packet) > maxPacket || header.Response || header.OpCode != 0 || header.RCode != dnsmessage.RCodeSuccess {
		return reply, false
	}
	questions, err := parser.AllQuestions()
	if err != nil {
		return reply, false
	}
	reply.Header = dnsmessage.Header{ID: header.ID, Response: true, Authoritative: true}
	for _, record := range r.records {
		if i := slices.IndexFunc(questions, func(q dnsmessage.Question) bool { return asksFor(q, record.Header) }); i >= 0 {
			reply.Questions = questions[i : i+1]
			reply.Answers = append(reply.Answers, record)
		} else {
			reply.Additionals = append(reply.Additionals, record)
		}
	}
	return reply, len(reply.Answers) > 0
}

func asksFor(question dnsmessage.Question, record dnsmessage.ResourceHeader) bool {
	class := question.Class & classMask
	return (class == record.Class || class == dnsmessage.ClassANY) &&
		(question.Type == record.Type || question.Type == dnsmessage.TypeALL) &&
		sameName(question.Name, record.Name)
}

package gateway_test

import (
	"fmt"
	"net/url"
	"slices"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/shape"
	"example.com/orthant/pki"
)

func TestLoadIsSpreadAndFailsOver(t *testing.T) {
	s := start(t, 5)
	for i := range 20 {
		s.want(200, fmt.Sprint("PUT /v1/keys/alice/", i), fmt.Sprint(i))
	}
	for i := range 20 {
		s.want(200, fmt.Sprint("GET /v1/keys/alice/", i), "")
	}
	reads := map[pki.Name]int{}
	for event, err := range s.net.Auditor().Audit(t.Context(), audit.Filter{Action: "read"}) {
		if faulttest.Must(t, err); event.Gateway == "web" {
			reads[event.Node]++
		}
	}
	// A slow peer is rightly spared, so a crowded machine may leave one out.
	if len(reads) < 4 {
		t.Errorf("the gateway has read from %v", reads)
	}

	s.net.Stop("p1")
	for i := range 20 {
		s.want(200, fmt.Sprint("GET /v1/keys/alice/", i), "").equals(fmt.Sprint(i))
	}
	s.want(200, "PUT /v1/keys/alice/later", "")
	s.net.Await("the status shows it", func() bool {
		status := decoded[shape.Status](s.want(200, "GET /v1/status", ""))
		return !status.Healthy && status.Peers[0].State == client.Failed
	})
	faulttest.Must(t, s.web.Ready())

	s.net.Stop("p2", "p3", "p4")
	s.want(503, "GET /v1/keys/alice/0", "").says("no quorum")
	s.net.Await("the gateway is not ready", func() bool { return s.web.Ready() != nil })
	s.want(200, "GET /v1/status", "").says("coordinators do not answer, so the ledger stands still")
}

func TestSeveralGatewaysTakeOneToken(t *testing.T) {
	s := start(t, 1)
	wanted := client.Delegation{Gateway: "web", Others: []string{"web2"}, Prefix: "alice/", Rights: []string{"read", "write"}, Expires: time.Now().Add(time.Hour)}
	_, _, err := s.alice.CreateToken(t.Context(), wanted)
	faulttest.Want(t, err, fault.Invalid, `"web2" is not an enrolled gateway`)
	web2, web3 := s.net.Gateway("web2"), s.net.Gateway("web3")
	secret, token, err := s.alice.CreateToken(t.Context(), wanted)
	faulttest.Must(t, err)
	if tokens, err := s.alice.Tokens(t.Context()); err != nil || len(tokens) != 2 || tokens[1].ID != token.ID || !slices.Equal(tokens[1].Others, wanted.Others) {
		t.Fatalf("alice has %+v, %v", tokens, err)
	}

	first, second := s.with(secret), caller{t, web2, secret}
	tag := first.want(200, "PUT /v1/keys/alice/a", "1").Get("ETag")
	second.want(200, "PUT /v1/keys/alice/a", "2", "If-Match: "+tag).says(`"writer":"web2"`)
	first.want(200, "GET /v1/keys/alice/a", "").equals("2")
	caller{t, web3, secret}.want(401, "GET /v1/keys/alice/a", "")

	faulttest.Must(t, s.alice.RevokeToken(t.Context(), token.ID))
	first.want(401, "GET /v1/keys/alice/a", "")
	second.want(401, "GET /v1/keys/alice/a", "")
	s.want(200, "GET /v1/keys/alice/a", "")
}

type findings struct {
	Entries []audit.Entry
	Next    *string
	Missing []string
}

func TestOnlyAnAuditorsTokenSearchesTheTrail(t *testing.T) {
	s := start(t, 2)
	other := s.net.Gateway("other")
	caller{t, other, other.Token(s.alice, "alice/", "write")}.want(200, "PUT /v1/keys/alice/a", "")
	s.want(200, "GET /v1/keys/alice/a", "")
	auditor := s.with(s.web.Token(s.net.Auditor(), "", "audit"))
	auditor.want(200, "GET /v1/session", "").says(`"prefix":"","rights":["audit"]`)
	auditor.want(403, "GET /v1/keys/alice/a", "")
	auditor.want(403, "GET /v1/keys/auditor/.orthant/audit", "")

	for _, want := range []struct{ node, action, subject, gateway string }{
		{"ca", "enroll", "alice", ""}, {"p1", "audit", "auditor", "web"}, {"ca", "audit", "auditor", "web"}, {"other", "audit", "auditor", "web"},
		{"other", "request", "alice", "other"}, {"web", "delegate", "alice", "web"},
	} {
		s.net.Await(fmt.Sprint("the trail has ", want), func() bool {
			found := decoded[findings](auditor.want(200, "GET /v1/audit?action="+want.action+"&subject="+want.subject, ""))
			return slices.ContainsFunc(found.Entries, func(e audit.Entry) bool {
				return slices.Contains(e.Nodes, pki.Name(want.node)) && e.Gateway == pki.Name(want.gateway) && e.Remote != ""
			})
		})
	}
	var subjects []pki.Name
	for since := new(""); since != nil; {
		found := decoded[findings](auditor.want(200, "GET /v1/audit?action=enroll&limit=2&since="+url.QueryEscape(*since), ""))
		for _, entry := range found.Entries {
			subjects = append(subjects, entry.Subject)
		}
		since = found.Next
	}
	if want := []pki.Name{"p1", "p2", "alice", "web", "other", "auditor"}; !slices.Equal(subjects, want) {
		t.Errorf("the pages have %v, want %v", subjects, want)
	}
	auditor.want(200, "GET /v1/reputation", "").says(`"observer":"p1","subject":"p2"`)
	auditor.want(200, "GET /v1/reputation?subject=alice", "").says(`"subject":"alice"`)
	if verdicts, err := s.net.Auditor().VerifyAudit(t.Context(), client.AuditScope{Nodes: []string{"web"}}, nil); err != nil || verdicts[0].Events == 0 {
		t.Errorf("the gateway's log is %+v, %v", verdicts, err)
	}

	for token, cause := range map[string]string{
		s.web.Token(s.net.Auditor(), "auditor/", "read"): "beyond what the token delegates",
		s.web.Token(s.alice, "alice/", "read", "audit"):  "not an auditor",
	} {
		s.with(token).want(403, "GET /v1/audit", "").says(cause)
		s.with(token).want(403, "GET /v1/reputation", "").says(cause)
	}
	s.want(403, "GET /v1/audit", "").says("alice may not audit")
	s.net.Stop("p2")
	auditor.want(200, "GET /v1/audit?key=none", "").says(`"entries":[]`, "1 of 5 logs are missing")
}

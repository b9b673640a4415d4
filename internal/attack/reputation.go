package attack

import (
	"slices"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

func onReputation() []Scenario {
	return []Scenario{
		{Name: "slander", play: slander,
			Tried: "A client and a peer accuse an honest peer of forgery", Defence: "Only what a peer sees itself moves a score"},
		{Name: "score-washing", play: washing,
			Tried: "Bob hides three forgeries among 600 good calls", Defence: "Credit comes by the period, and not by the call"},
		{Name: "reconnect-to-reset", play: reconnecting,
			Tried: "Bob comes back on a new socket, also after a restart of the peer", Defence: "A block is on the identity, and on disk"},
	}
}

func slander(t *trial) {
	const complaints = 10
	t.start(4)
	thief := t.Corrupt("p4", testnet.Latest)
	for _, accuser := range []*testnet.Caller{t.Caller("bob", pki.Client), thief.Caller} {
		for i := range 2 * complaints {
			complaint := &wire.Complaint{Subject: "p2", Offence: "forgery", Key: target}
			t.must(accuser.Call(t.ctx, []pki.Name{"p1", "p3"}[i%2], transport.Data, wire.MethodComplain, complaint, &wire.Empty{}))
		}
	}
	t.must(t.state(thief.Caller, func(state *ledger.State) (*wire.Entry, error) { return state.Opine(thief.Self(), "p2", ledger.Blocked) }))
	t.reached("p1 and p3 each took %d complaints, and the ledger p4's opinion", 2*complaints)
	scores, _ := t.auditor.Reputation(t.ctx, "p2") // p4 shows none
	t.unharmed(len(scores) > 0 && !slices.ContainsFunc(scores, func(s client.Score) bool { return s.Offences > 0 }), "no peer holds anything against p2")
	t.unharmed(!thief.State().Standing("p2").Quarantined, "p2 keeps its share")
	t.logged("complaint", "bob", "accuses p2")
}

// onePeriod has a whole scenario fall within one, as a real attack of a few seconds would.
func onePeriod(config *node.Config) { config.Heartbeat, config.FailureTimeout = time.Hour, 2*time.Hour }

// forgeThrice has bob send p1 three forgeries, each after so many good calls, and checks that he is blocked.
func (t *trial) forgeThrice(goodCalls int) *pki.Credential {
	bob := t.hostile("bob", pki.Client)
	forgery := bob.Value("bob/a", 1, "signed")
	forgery.Body = []byte("forged")
	for range 3 {
		for range goodCalls {
			t.must(outcome(bob.Key("p1", reading("bob/a"))))
		}
		if outcome(bob.Key("p1", writing("bob/a", forgery))) == nil {
			t.Fatalf("p1 took a forgery")
		}
	}
	t.stillBlocked(bob.Self(), "bob is blocked at the third")
	return bob.Self()
}

func (t *trial) stillBlocked(bob *pki.Credential, claim string) {
	_, err := t.Session(bob, "p1")
	t.unharmed(err != nil, claim)
	t.refused(err, "blocked for misconduct")
}

func washing(t *trial) {
	t.start(1, onePeriod)
	t.forgeThrice(200)
	t.logged("tier", "bob", "to blocked")
}

func reconnecting(t *trial) {
	t.start(1, onePeriod)
	bob := t.forgeThrice(0)
	t.Stop("p1")
	t.Run("p1")
	t.Settle()
	t.stillBlocked(bob, "he stays blocked after the restart")
	t.logged("refusal", "bob", "blocked for misconduct")
}

//go:build e2e

// Package containers puts the stack of make up through failures, on real containers.
package containers

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// Starting a stack takes most of the time, so each step goes on from the one before.
func TestTheStack(t *testing.T) {
	s := newStack(t)
	welcome := s.up()
	alice := signIn(s, welcome)
	for _, step := range []struct {
		name string
		run  func(*user)
	}{
		{"it serves as make up says", func(u *user) { followAdvice(u, welcome) }},
		{"the image holds only the programs", checkImage},
		{"each container is confined", checkConfinement},
		{"the frontend reaches only the gateway", checkIsolation},
		{"a peer is killed", killPeer},
		{"the network splits and heals", splitAndHeal},
		{"every container is made anew at another address", recreate},
		{"the root's key, which was taken out, rotates the issuer", rotate},
	} {
		began := time.Now()
		if step.run(alice); t.Failed() {
			t.Fatal("failed: ", step.name)
		}
		t.Logf("%s (%.0f s, %d values)", step.name, time.Since(began).Seconds(), len(alice.acknowledged))
	}
}

func followAdvice(u *user, welcome string) {
	for _, peer := range u.awaitHealth(peers).Peers {
		if peer.Name != "peer-"+peer.Vertex {
			u.T.Errorf("%s is at the vertex %s", peer.Name, peer.Vertex)
		}
	}
	var printed []string
	for line := range strings.Lines(welcome) {
		if strings.HasPrefix(line, "  curl ") || strings.Contains(line, "stack.sh peer ") {
			printed = append(printed, u.RunNoisy(line))
		}
	}
	want := []string{"alice/greeting", "hello", "alice/greeting", "write", "peer-111"}
	if !slices.EqualFunc(printed, want, strings.Contains) {
		u.T.Errorf("the lines printed %q, want each to hold its part of %q", printed, want)
	}
	u.store(8, small)
	u.store(1, manyChunks)
	u.wantNothingLost()
}

func killPeer(u *user) {
	var victim string
	for _, peer := range u.awaitHealth(peers).Peers {
		if peer.Coordinator {
			victim = peer.Name
		}
	}
	before := u.containers()
	u.Run("docker kill " + before[victim].ID)
	u.store(8, small)
	u.wantNothingLost()
	u.awaitHealth(peersBut(victim))
	u.store(1, manyChunks)

	u.up()
	for service, c := range u.containers() {
		if c.ID != before[service].ID {
			u.T.Errorf("a second make up replaced %s", service)
		}
	}
	u.awaitHealth(peers)
}

// splitAndHeal moves three replicas of a key to an island. Then only the island has a
// quorum for that key, and only the mainland for many others.
func splitAndHeal(u *user) {
	const key = " bob/island"
	u.addNetwork("island", "")
	aliceAtHome, bobAtHome, bobAway := u.runOn("p2p-internal", "alice"), u.runOn("p2p-internal", "bob"), u.runOn("island", "bob")
	// Repair has been seen at work, and moving shares back and forth takes long.
	u.awaitSuccess(u.runOn("p2p-internal", "admin") + "peer cluster set repair-delay=1h")
	u.awaitSuccess("printf before | " + bobAtHome + "peer put --readers alice" + key)
	u.Want(aliceAtHome+"peer get"+key, "before")
	u.awaitHealth(peers)
	replicas := decode[struct{ Replicas []string }](u.T, u.Run(bobAtHome+"peer locate --json"+key)).Replicas
	islanders, containers := slices.Sorted(slices.Values(replicas[:3])), u.containers()
	move := func(from, to string) {
		for _, peer := range islanders {
			u.Run(fmt.Sprintf("docker network connect --alias %s --alias peers %s %s; docker network disconnect %s %[3]s",
				peer, u.network(to), containers[peer].ID, u.network(from)))
		}
	}
	move("p2p-internal", "island")

	u.awaitSuccess("printf during | " + bobAway + "peer put" + key)
	u.awaitUp(bobAway, islanders, false)
	u.awaitUp(aliceAtHome, peersBut(islanders...), false)
	if stdout, stderr, status := u.Try(aliceAtHome + "peer get --timeout 2s" + key); status != exitUnavailable {
		u.T.Errorf("the mainland read the island's key: status %d: %s%s", status, stdout, stderr)
	}
	u.storeSome(2, 16, small)

	move("island", "p2p-internal")
	u.awaitHealth(peers)
	u.Want(aliceAtHome+"peer get"+key, "during")
	u.wantNothingLost()
}

func recreate(u *user) {
	before, former := u.containers(), map[string]bool{}
	for _, c := range before {
		former[u.address(c, "p2p-internal")] = true
	}
	subnet := u.Run("docker network inspect --format '{{(index .IPAM.Config 0).Subnet}}' " + u.network("p2p-internal"))
	u.down()
	// Docker would hand out the same addresses again.
	u.addNetwork("former", "--subnet "+strings.TrimSpace(subnet))
	u.up()
	for service, c := range u.containers() {
		if address := u.address(c, "p2p-internal"); c.ID == before[service].ID || former[address] {
			u.T.Errorf("%s is still %.12s, or %s is an old address", service, c.ID, address)
		}
	}
	u.awaitHealth(peers)
	u.store(8, small)
	u.wantNothingLost()
	u.Want("scripts/stack.sh peer bob get bob/island", "during")
}

func rotate(u *user) {
	u.RunNoisy("scripts/stack.sh ca rotate --root-key /dev/stdin <deploy/state/$ORTHANT_STACK/root-keyset.json")
	u.store(1, small)
}

package admission_test

import (
	"net/netip"
	"testing"
	"time"

	"example.com/orthant/internal/admission"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/pki"
)

type door struct {
	gate    admission.Gate
	limits  ledger.Settings
	members map[pki.Name][]netip.Addr
	now     time.Time
}

func newDoor(perAddress, perMinute int) *door {
	return &door{limits: ledger.Settings{PeersPerAddress: perAddress, JoinsPerMinute: perMinute}, members: map[pki.Name][]netip.Addr{}, now: time.Unix(1, 0)}
}

func at(addresses ...string) (parsed []netip.Addr) {
	for _, address := range addresses {
		parsed = append(parsed, netip.MustParseAddr(address))
	}
	return parsed
}

func (d *door) join(peer pki.Name, addresses ...string) error {
	return d.gate.Admit(d.limits, peer, at(addresses...), d.members, d.now)
}

func (d *door) wait(duration time.Duration) { d.now = d.now.Add(duration) }

func TestMembersAndRecentJoinersCountOnceTowardsAnAddress(t *testing.T) {
	d := newDoor(3, 100)
	d.members["p1"] = at("192.0.2.1", "192.0.2.1")
	faulttest.Must(t, d.join("p2", "192.0.2.1"))
	d.members["p2"] = at("192.0.2.1")
	faulttest.Must(t, d.join("p3", "192.0.2.1"))
	faulttest.Want(t, d.join("p4", "192.0.2.1"), fault.Denied, "192.0.2.1/32 is at its limit of 3")
	faulttest.Want(t, d.join("p4", "192.0.2.2", "192.0.2.1"), fault.Denied, "192.0.2.1/32")
	faulttest.Must(t, d.join("p3", "192.0.2.1"))

	d.wait(time.Minute) // and p3 never became a member
	faulttest.Must(t, d.join("p4", "192.0.2.1"))
}

func TestJoinerStillCountsWhereItCalledFromOnceItIsAMember(t *testing.T) {
	d := newDoor(1, 100)
	faulttest.Must(t, d.join("p1", "198.51.100.1", "192.0.2.1"))
	d.members["p1"] = at("198.51.100.1")
	faulttest.Want(t, d.join("p2", "198.51.100.2", "192.0.2.1"), fault.Denied, "192.0.2.1/32")
}

func TestOneSourceHasManySpellings(t *testing.T) {
	for _, test := range []struct{ member, same, other string }{
		{"192.0.2.1", "::ffff:192.0.2.1", "::ffff:192.0.2.2"},
		{"2001:db8::1", "2001:db8::ffff:0:0:2", "2001:db8:0:1::1"},
		{"fe80::1%eth0", "fe80::2%eth1", "2001:db8::1"},
	} {
		d := newDoor(1, 100)
		d.members["p1"] = at(test.member)
		faulttest.Want(t, d.join("p2", test.same), fault.Denied, "at its limit")
		faulttest.Must(t, d.join("p2", test.other))
	}
}

func TestLoopbackIsLimitedOnlyOnRequest(t *testing.T) {
	for _, loopback := range []string{"127.0.0.1", "::ffff:127.0.0.1", "::1"} {
		d := newDoor(1, 100)
		d.members["p1"] = at(loopback)
		faulttest.Must(t, d.join("p2", loopback))
		d.limits.LimitLoopback = true
		faulttest.Want(t, d.join("p3", loopback), fault.Denied, "at its limit")
	}
}

func TestJoinPastTheRateIsToldWhenToRetry(t *testing.T) {
	d := newDoor(100, 2)
	faulttest.Must(t, d.join("p1", "127.0.0.1"))
	d.wait(10 * time.Second)
	faulttest.Must(t, d.join("p2", "127.0.0.1"))
	d.wait(10 * time.Second)
	faulttest.Must(t, d.join("p2", "127.0.0.1")) // a retry is no second join
	err := d.join("p3", "127.0.0.1")
	faulttest.Want(t, err, fault.Unavailable, "2 joins a minute")

	d.wait(fault.RetryAfter(err) - 1)
	faulttest.Want(t, d.join("p3", "127.0.0.1"), fault.Unavailable, "2 joins a minute")
	d.wait(1)
	faulttest.Must(t, d.join("p3", "127.0.0.1"))
	faulttest.Want(t, d.join("p4", "127.0.0.1"), fault.Unavailable, "2 joins a minute")
}

func TestRefusedJoinUsesUpNothing(t *testing.T) {
	d := newDoor(1, 1)
	d.members["p1"] = at("192.0.2.1")
	faulttest.Want(t, d.join("p2", "192.0.2.2", "192.0.2.1"), fault.Denied, "at its limit")
	faulttest.Must(t, d.join("p3", "192.0.2.2"))
}

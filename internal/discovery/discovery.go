// Package discovery finds addresses that may be peers. It grants no trust:
// callers authenticate whoever answers.
//
// [Expand] looks seeds up in DNS. [Announce] and [Browse] are the two ends of
// DNS-SD over IPv4 multicast DNS (RFC 6762 and 6763). A peer speaks only when
// asked, and only to a host on the asking link. All three are safe to call
// concurrently.
package discovery

import "time"

const (
	// Callers dial what they are given, so they are given no more than this.
	maxAddresses = 64
	// Long enough for a resolver to give up on its first server, which takes 5 s.
	lookupTimeout = 6 * time.Second

	// One Ethernet frame. The longest answer of a peer is half of that.
	maxPacket = 1500
	// Reads take any datagram whole, because some systems fail a read that cuts one short.
	maxDatagram = 1 << 16
	// Several times the length of a cluster's id, and well within a TXT string.
	maxCluster = 128

	// Seconds: the most that a one-shot query may be told, and so few that a peer
	// that stops need not say so.
	recordTTL = 10
	// Enough for a room of clients that start together, too few to flood anyone.
	answersPerSecond = 100
	// RFC 6762 allows a record to be multicast on a link once in this time.
	multicastInterval = time.Second
	// An interface that comes up, or changes its address, is served within this.
	rescanInterval = 10 * time.Second

	// Multicast is lossy, so Browse asks this often, at this interval.
	queries       = 4
	queryInterval = 500 * time.Millisecond
	// After the first answer, the other peers have this long to give theirs.
	stragglerWait = 200 * time.Millisecond
	// A send blocks only on a stalled interface, which must not hold up the others.
	sendTimeout = 250 * time.Millisecond
)

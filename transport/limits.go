package transport

import (
	"time"

	"example.com/orthant/internal/limit"
)

// The largest body of a call, and of its reply.
const (
	MaxPipelined = 512 << 10 // on Control and Data, where a larger one would hold up those behind it
	MaxBulk      = 17 << 20  // on Bulk: 16 MiB, and room for what describes them
)

// Limits that both sides count on, and that are therefore part of the protocol.
const (
	// The calls that await a reply on one pipelined lane may weigh this much. Each
	// weighs its body, and at least minWeight, which also pays for its goroutine.
	laneWindow   = 8 << 20
	minWeight    = 32 << 10
	maxLaneCalls = laneWindow / minWeight

	// A header with the longest failure, and room for new fields.
	maxHeaderSize = 4 << 10
)

// Limits on connecting.
const (
	// An address that says nothing for this long is not there. QUIC gives the whole
	// TLS handshake twice as long.
	handshakeSilence = 5 * time.Second
	// From HELLO to RESPONSE: two round trips, with time for losses.
	handshakeTimeout = 10 * time.Second
	// A whole dial, from the name lookup on.
	dialTimeout = 15 * time.Second
	// With the pauses between them, a second and more. A denied address would wait for nothing.
	maxRefusals = 4
	// The addresses of one host name that are tried, and the head start of each.
	maxAddresses = 4
	dialStagger  = 250 * time.Millisecond

	// Past this many handshakes a dialler must prove its address with a QUIC Retry,
	// so forged addresses can hold no more, and cannot use up a real one's share.
	retryThreshold = 256
	// One host may start a few hundred commands at once.
	maxHandshakesPerSource = 512
	maxHandshakes          = 2048
	// A third of a core. A script that runs one command after another reaches a tenth of it.
	handshakesPerSecond = 200
	handshakeBurst      = 2048

	// Accepted sessions. Only peers may have the last reservedForPeers, so that
	// clients cannot keep the cluster from its own work.
	maxSessionsPerIdentity = 512
	maxSessions            = 8192
	reservedForPeers       = 4096
	// Addresses and names dialled: two entries for each peer of the largest cluster.
	maxDialled = 8192
)

// Limits on an open session.
const (
	defaultIdleTimeout = 15 * time.Second
	// The least that QUIC allows, which every usable path carries. It never grows,
	// because quic-go does not shrink its packets again when a path narrows.
	udpPacketSize = 1200
	// Enough to move MaxBulk at 30 KB/s.
	maxCallTime = 10 * time.Minute
	// A transfer that moves less than this in one idle timeout has stalled.
	minProgress = 64 << 10
	// Enough to overlap disk and network.
	maxBulkStreams = 8
	// Of one user, over all its sessions.
	userBulkHandlers = 3
	// What a lane reads at once, and what it coalesces its writes up to.
	laneBufferSize, laneWriteSize = 16 << 10, 32 << 10

	// What QUIC buffers before it is read. A session's window is larger than those
	// of all its waiting bulk streams, so that they cannot block Control and Data.
	initialStreamWindow  = 128 << 10
	initialSessionWindow = (maxBulkStreams + 4) * initialStreamWindow
	maxStreamWindow      = 8 << 20
	maxSessionWindow     = 16 << 20

	// Errors are one line, which may quote a key. The reason for ending a session
	// must fit in one packet.
	maxFailureText = 2048
	maxClosingText = 512
	maxHint        = 256
	maxRetryAfter  = time.Hour
	// What a caller is told to wait when there is no room for it.
	busyRetryAfter = 100 * time.Millisecond
)

// Limits on circuits.
const (
	// Far more hops than an overlay needs. The longest route fits in a header.
	maxRoute = 32
	// The largest packet that quic-go sends or reads.
	maxPacketSize = 1452

	// Circuits that come in, to be relayed or to end here. A client opens one to each
	// of up to 256 peers, and may run a few commands at once. A peer brings those of
	// all who are behind it, and only peers may have the last circuitsForPeers.
	maxCircuitsPerClient = 1024
	maxCircuitsPerPeer   = 4096
	maxCircuits          = 16384
	circuitsForPeers     = 8192

	// What a leg reads at once: a few packets, since most legs are idle.
	legBufferSize = 4 << 10
	// A leg's backlog. A chunk holds any frame or several packets. The free ones are
	// one to write and one to fill, and the most is 40 ms at 100 Mbit/s.
	chunkSize     = 8 << 10
	freeLegChunks = 2
	maxLegChunks  = 64

	// How long QUIC gets to read the last packets of a circuit that was closed in
	// good order. It is spent only if the farewell is not among them.
	farewellGrace = time.Second
)

func handshakeRate() limit.Rate {
	return limit.Rate{PerSecond: handshakesPerSecond, Burst: handshakeBurst}
}

// quota bounds one use of an endpoint's memory, in bytes. A service is a peer or a gateway,
// which calls for many. The shares of one user keep a peer within 512 MiB, with the copies that
// handlers make and what the collector has yet to free.
type quota struct{ perUser, perService, total int64 }

// requestQuota is for the bodies of calls. Lanes share nothing, so that none can
// starve another.
func requestQuota(lane Lane) quota {
	return [...]quota{
		Control: {2 * laneWindow, 32 << 20, 128 << 20},
		Data:    {2 * laneWindow, 128 << 20, 512 << 20},
		Bulk:    {MaxBulk, 4 * MaxBulk, 16 * MaxBulk},
	}[lane]
}

// replyQuota is for replies. A running handler counts as the largest reply that
// it could give, so this also bounds how many handlers run.
func replyQuota(lane Lane) quota {
	if lane == Bulk {
		return quota{userBulkHandlers * MaxBulk, maxBulkStreams * MaxBulk, 4 * maxBulkStreams * MaxBulk}
	}
	return quota{maxLaneCalls * MaxPipelined, maxLaneCalls * MaxPipelined, 8 * maxLaneCalls * MaxPipelined}
}

// transferQuota is for what QUIC buffers of bulk calls, each of which counts as its first window.
func transferQuota() quota {
	return quota{64 * initialStreamWindow, 256 * initialStreamWindow, 2048 * initialStreamWindow}
}

// windowQuota is for the growth of QUIC's windows beyond their initial size.
func windowQuota() quota { return quota{maxSessionWindow, 4 * maxSessionWindow, 16 * maxSessionWindow} }

// backlogQuota is for what circuits have yet to write, beyond their free chunks.
func backlogQuota() quota { return quota{16 << 20, 32 << 20, 256 << 20} }

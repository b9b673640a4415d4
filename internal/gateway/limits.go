package gateway

import "time"

const (
	// A key of 1,024 bytes is three times that when encoded, and a listing names two.
	maxHeaderBytes = 32 << 10
	// For the handshake, and again for the headers: enough for a very poor link.
	headerTimeout = 10 * time.Second
	// For an upload that has been refused to stop.
	lingerTimeout = time.Second
	minIdle       = time.Second
	// For requests in flight at a stop. A supervisor commonly waits ten seconds.
	stopTimeout = 5 * time.Second

	maxConnections = 16 << 10
	// On one of them, in HTTP/2.
	maxStreams, maxFrame = 128, 16 << 10
	// In flight, watches included. Eight users together can fill these.
	maxUserRequests, maxRequests = 512, 4096
	// Responses to those that have no such place: refusals, and the console's files.
	maxAddressStrangers, maxStrangers = 512, 4096
	// Each waits for its turn in one of the 256 handlers that a peer gives a gateway.
	maxUserListings, maxListings = 8, 64
	// A busy one holds some thousands of headers.
	maxUserWatches, maxWatches = 64, 1024

	// What requests may hold of values and pages.
	maxUserMemory, maxMemory = 512 << 20, 2 << 30
	// Requests wait for memory or a turn to list for as long as they would for a quorum.
	sharePatience = 15 * time.Second
	// A transfer holds no more, whatever the size of its value: its window, and the chunks on either side.
	transferMemory = 16 << 20
	// For each entry of a page: a key, and what describes it.
	entryMemory = 2 << 10

	defaultPage, maxPage = 1000, 10_000
	// Each may fetch a chunk for a single byte.
	maxRanges = 16
	// Far above the longest lists.
	maxJSONBody = 1 << 20

	// Callers must not be able to fill the log.
	complaintsPerSecond, complaintsAtOnce = 1, 50
)

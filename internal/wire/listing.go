package wire

import "time"

// Limits on listing and watching that both sides count on.
const (
	// MaxPage is the most keys in a page of a listing, and the most changes in one of a watch.
	MaxPage = 256
	// MaxCursor holds the longest key, encrypted.
	MaxCursor = 2 << 10
	// StreamSize is the length of a stream's name.
	StreamSize = 16
	// WatchHold is how long a peer holds a poll for which it has no changes. After a second
	// of silence, its caller would doubt the session and look for another.
	WatchHold = 750 * time.Millisecond
)

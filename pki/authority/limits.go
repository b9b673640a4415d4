package authority

import "time"

const (
	day  = 24 * time.Hour
	year = 365 * day

	// A new root must reach every machine, so it is rarely replaced.
	rootLifetime   = 20 * year
	issuerLifetime = 10 * year
	// The server's key is in memory only, and cheap to replace.
	serverLifetime = 7 * day
	// A party that is so many roots behind can still check the CA's server.
	maxServerRoots = 8
	// Past this many valid certificates, an identity gets another only when that is due.
	maxValid  = 16
	maxReason = 200

	// Browsers consult no private revocation list, and some refuse long lives.
	maxHTTPSLifetime = 90 * day
	// Each change of a gateway's hosts or of the issuer makes one more, and a revocation lists them all.
	maxValidHTTPS = 64
	maxHosts      = 64

	defaultURL      = "https://127.0.0.1:7400"
	defaultTokenTTL = time.Hour
	defaultCertTTL  = 30 * day

	// Groups travel in every handshake. This many of the longest take under 5 KiB.
	maxGroups = 64
	// The lock is held for two small writes; a longer wait means a stuck disk.
	maxLockWait = 20 * time.Second
)

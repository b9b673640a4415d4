package gateway

import (
	"log/slog"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
)

// Config describes a gateway. Start from [Defaults].
type Config struct {
	Client client.Config
	// The operator's own certificate and key, in PEM. Without them the CA issues one.
	CertFile, KeyFile string
	Origins           []string      // whose pages may call with a token
	Idle              time.Duration // for which a caller may leave a connection, a body or a response standing
	MaxBody           int64
	PerAddress        int // connections
	Log               *slog.Logger
}

// Defaults returns the settings that a gateway has unless it is given others.
func Defaults() Config {
	return Config{Idle: time.Minute, MaxBody: client.MaxSize, PerAddress: 1024}
}

// Check fails for settings that [Open] would refuse, and needs no cluster.
func (c Config) Check() error {
	switch {
	case (c.CertFile == "") != (c.KeyFile == ""):
		return fault.Invalid.Errorf("--tls-cert and --tls-key go together")
	case c.Idle < minIdle:
		return fault.Invalid.Errorf("the idle timeout must be at least %s", minIdle)
	case c.MaxBody < 1 || c.MaxBody > client.MaxSize:
		return fault.Invalid.Errorf("the largest body must be from 1 byte to %d TiB", client.MaxSize>>40)
	case c.PerAddress < 1 || c.PerAddress > maxConnections:
		return fault.Invalid.Errorf("the connections per address must be from 1 to %d", maxConnections)
	}
	for _, origin := range c.Origins {
		if err := checkOrigin(origin); err != nil {
			return err
		}
	}
	if c.CertFile != "" {
		_, err := readCertificate(c.CertFile, c.KeyFile)
		return err
	}
	return nil
}

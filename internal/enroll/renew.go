package enroll

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

const (
	// While its certificate is good, a command waits no longer than this for a renewal.
	renewalPatience = 2 * time.Second
	// A failed renewal is tried again after a tenth of the time that is left, within these.
	shortestRetry, longestRetry = 200 * time.Millisecond, 10 * time.Minute
	// And this often once there is none left.
	expiredRetry = 2 * time.Second
	// How often the clock and the directory are looked at. Either may change meanwhile.
	lookInterval = 2 * time.Second
)

// Open returns the credential in dir, which it first renews if that is due. It fails if
// others would refuse the result.
func Open(ctx context.Context, dir, passphrase string) (*pki.Credential, error) {
	self, err := pki.LoadIssued(dir, passphrase)
	if err != nil {
		return nil, err
	}
	return Ready(ctx, dir, self)
}

// Ready is [Open] for a credential that has been loaded from dir.
func Ready(ctx context.Context, dir string, self *pki.Credential) (*pki.Credential, error) {
	k, err := Keep(dir, self)
	if err != nil {
		return nil, err
	}
	var errRenew error
	if now := time.Now(); k.ca != nil && now.After(self.RenewAt()) {
		if self.Check(now) == nil {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, renewalPatience)
			defer cancel()
		}
		errRenew = k.Renew(ctx)
	}
	switch err := k.Self().Check(time.Now()); {
	case err == nil:
		return k.Self(), nil
	case errors.Is(errRenew, fault.Denied) && !errors.Is(err, pki.ErrRevoked):
		return nil, fault.Denied.Errorf("%s: %w; it is not renewed: %w", filepath.Join(dir, pki.IdentityFile), err, errRenew).WithHint(fault.Hint(errRenew))
	default:
		return nil, fmt.Errorf("%s: %w", filepath.Join(dir, pki.IdentityFile), err)
	}
}

// Renew asks the CA for a new certificate now.
func (k *Keeper) Renew(ctx context.Context) error {
	if k.ca == nil {
		return fault.Invalid.Errorf("%s names no ca", k.dir).WithHint("renew by hand: peer renew --request, ca sign, peer renew --reply")
	}
	csr, err := caproto.NewCSR(k.Self().Keys())
	if err != nil {
		return err
	}
	reply, err := k.certify(ctx, caproto.RenewPath, csr)
	if err != nil {
		return err
	}
	return k.Accept(ctx, reply)
}

func (k *Keeper) certify(ctx context.Context, path string, csr []byte) (reply caproto.EnrollReply, _ error) {
	body, err := json.Marshal(caproto.RenewRequest{Version: caproto.Version, CSR: csr})
	if err != nil {
		return reply, err
	}
	if body, err = k.ca.Post(ctx, path, body, caproto.MaxEnrollReply); err != nil {
		return reply, err
	}
	if err := caproto.Decode("the ca's reply", body, &reply); err != nil {
		return reply, fault.Unverified.Errorf("%w", err)
	}
	return reply, nil
}

// Run renews the certificate whenever that is due, until ctx ends.
func (k *Keeper) Run(ctx context.Context, log *slog.Logger) {
	defer k.followRotation(ctx)
	var notBefore, seen time.Time
	for ctx.Err() == nil {
		if info, err := os.Stat(filepath.Join(k.dir, pki.IdentityFile)); err == nil && !info.ModTime().Equal(seen) {
			seen = info.ModTime()
			_, _ = k.reread() // what is in memory stands
		}
		self, outdated := k.Watch()
		wait := max(time.Until(self.RenewAt()), time.Until(notBefore))
		if wait <= 0 {
			notBefore = time.Now().Add(k.renewOrComplain(ctx, log))
			continue
		}
		select {
		case <-time.After(min(wait, lookInterval)):
		case <-outdated:
			notBefore = time.Now().Add(min(time.Until(notBefore), shortestRetry)) // a rotation may have left less time
		case <-ctx.Done():
		}
	}
}

// followRotation has a command that heard of a rotation renew before it exits. Otherwise
// the CA could list as renewed a certificate whose holder never took it.
func (k *Keeper) followRotation(ctx context.Context) {
	if k.ca != nil && k.Self().Identity().Superseded && k.Self().Trust().Rotations() > k.firstRotations {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), renewalPatience)
		defer cancel()
		_ = k.Renew(ctx) // the next start tries again
	}
}

// renewOrComplain returns how long to leave the CA alone.
func (k *Keeper) renewOrComplain(ctx context.Context, log *slog.Logger) time.Duration {
	pause := func() time.Duration {
		left := time.Until(k.Self().Identity().Expires)
		if left < 0 {
			return expiredRetry
		}
		return min(max(left/10, shortestRetry), longestRetry)
	}
	// A call that hangs must leave time for another.
	attempt, cancel := context.WithTimeout(ctx, max(pause(), renewalPatience))
	defer cancel()
	err := k.Renew(attempt)
	switch self := k.Self(); {
	case ctx.Err() != nil:
	case err == nil:
		log.Info("certificate renewed", "expires", self.Identity().Expires)
		if time.Now().Before(self.RenewAt()) {
			return 0
		}
	case time.Now().After(self.Identity().Expires):
		k.complaints.Do(func() {
			log.Error("the certificate has expired, and nobody accepts it", "expired", self.Identity().Expires, "error", err, "hint", fault.Hint(err))
		})
	default:
		log.Warn("cannot renew the certificate", "expires", self.Identity().Expires, "error", err, "hint", fault.Hint(err))
	}
	return pause()
}

package enroll

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/pki"
)

const (
	identityLock = "identity.lock"
	// Another process holds it only for a few small writes.
	identityLockTimeout = 10 * time.Second
)

// Keeper holds a directory's credential while that is renewed and hears of bulletins. It
// is safe for concurrent use, and several processes may keep one directory.
type Keeper struct {
	dir            string
	ca             *CA
	kept           atomic.Pointer[kept]
	firstRotations int // those that the directory knew of at the start

	mu         sync.Mutex // serialises changes
	adopted    func(*pki.Credential)
	complaints rate.Sometimes // that the certificate has expired
	closed     sync.RWMutex   // read-locked by whatever may write to the directory
}

type kept struct {
	self     *pki.Credential
	outdated chan struct{}
}

// Keep starts from the credential that was loaded from dir.
func Keep(dir string, self *pki.Credential) (*Keeper, error) {
	k := &Keeper{dir: dir, firstRotations: self.Trust().Rotations(), complaints: rate.Sometimes{Interval: time.Minute}}
	k.kept.Store(&kept{self, make(chan struct{})})
	address, err := caproto.ReadAddress(dir)
	if err == nil {
		k.ca = &CA{url: address.String(), self: k.Self}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return k, nil
}

// OnChange has adopted hear of each new credential, before anyone else can see it.
func (k *Keeper) OnChange(adopted func(*pki.Credential)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.adopted = adopted
}

// CA returns the directory's, or nil if it was enrolled by hand.
func (k *Keeper) CA() *CA { return k.ca }

// Self returns the newest credential. It may have expired or been revoked.
func (k *Keeper) Self() *pki.Credential { return k.kept.Load().self }

// Watch returns that, and a channel that is closed when there is a newer one.
func (k *Keeper) Watch() (*pki.Credential, <-chan struct{}) {
	now := k.kept.Load()
	return now.self, now.outdated
}

// Close waits for what is being written, and leaves the directory alone from then on.
func (k *Keeper) Close() { k.closed.Lock() }

// Learn takes a bulletin, and fails as [pki.Trust.Update] does. One that cannot be stored
// is in force all the same.
func (k *Keeper) Learn(ctx context.Context, bulletin string) error {
	err := k.change(func(self *pki.Credential) (*pki.Credential, error) {
		trust, err := self.Trust().Update(bulletin)
		if err != nil {
			return nil, err
		}
		return self.With(trust, self.Chain())
	})
	if err != nil {
		return err
	}
	return k.store(ctx)
}

// Accept takes a renewed certificate, and the bulletin that came with it, if one did.
func (k *Keeper) Accept(ctx context.Context, reply caproto.EnrollReply) error {
	err := k.change(func(self *pki.Credential) (*pki.Credential, error) {
		return pki.NewCredential(newest(self.Trust(), reply.Bulletin), reply.Chain, self.Keys(), time.Now())
	})
	if err != nil {
		return fmt.Errorf("the ca's reply: %w", err)
	}
	return k.store(ctx)
}

// newest passes over a bulletin that is no news. If that matters, the chain beside it is refused.
func newest(trust *pki.Trust, bulletin string) *pki.Trust {
	if updated, err := trust.Update(bulletin); err == nil {
		return updated
	}
	return trust
}

func (k *Keeper) change(edit func(*pki.Credential) (*pki.Credential, error)) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	old := k.kept.Load()
	self, err := edit(old.self)
	if err != nil || self == old.self {
		return err
	}
	if k.adopted != nil {
		k.adopted(self)
	}
	k.kept.Store(&kept{self, make(chan struct{})})
	close(old.outdated)
	return nil
}

// reread takes what another process has renewed or heard.
func (k *Keeper) reread() (stored *pki.Credential, err error) {
	if stored, err = k.Self().Reload(k.dir); err != nil {
		return nil, err
	}
	return stored, k.change(func(self *pki.Credential) (*pki.Credential, error) {
		trust, chain := self.Trust(), self.Chain()
		if editionOf(stored) > editionOf(self) {
			trust = newest(trust, stored.Trust().BulletinPEM())
		}
		if isNewer(stored, self) {
			chain = stored.Chain()
		} else if trust == self.Trust() {
			return self, nil
		}
		return self.With(trust, chain)
	})
}

func editionOf(c *pki.Credential) pki.Edition { return c.Trust().Bulletin().Edition }

// isNewer compares two certificates of one key.
func isNewer(a, b *pki.Credential) bool { return a.Identity().Issued.After(b.Identity().Issued) }

// store writes what is newer than the directory's, in the order that a reader relies on.
func (k *Keeper) store(ctx context.Context) error {
	if !k.closed.TryRLock() {
		return nil
	}
	defer k.closed.RUnlock()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), identityLockTimeout)
	defer cancel()
	lock, err := disk.Lock(ctx, filepath.Join(k.dir, identityLock))
	if err != nil {
		return err
	}
	defer lock.Close()
	stored, err := k.reread()
	if err != nil {
		return err
	}
	self := k.Self()
	if editionOf(self) > editionOf(stored) {
		if err := writeTrust(k.dir, self.Trust()); err != nil {
			return err
		}
	}
	if text := caproto.EncodePEM(self.Chain()...); string(text) != string(caproto.EncodePEM(stored.Chain()...)) {
		return disk.Replace(filepath.Join(k.dir, pki.IdentityFile), text, disk.Public)
	}
	return nil
}

func writeTrust(dir string, trust *pki.Trust) error {
	if trust.BulletinPEM() != "" {
		if err := disk.Replace(filepath.Join(dir, pki.BulletinFile), []byte(trust.BulletinPEM()), disk.Public); err != nil {
			return err
		}
	}
	return disk.Replace(filepath.Join(dir, pki.RootFile), []byte(trust.RootPEM()), disk.Public)
}

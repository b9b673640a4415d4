package cluster

import (
	"context"
	"crypto/sha256"
	"errors"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// About a thousand addresses, which fit in one call beside the largest block.
	maxAddressBytes = 128 << 10
	// Another process holds the book only for one synced write.
	bookLockTimeout = 30 * time.Second
)

// book is the file of the newest address of each peer.
type book struct {
	path    string
	edition atomic.Pointer[edition]
}

// edition is the immutable content of a book.
type edition struct {
	addresses map[pki.Name]address
	digest    []byte
}

func openBook(path string) (*book, error) {
	b := &book{path: path}
	stored, err := b.read()
	b.edition.Store(new(edition).with(stored))
	return b, err
}

func (b *book) current() *edition { return b.edition.Load() }

// add merges fresh with what other processes have put in the file.
func (b *book) add(ctx context.Context, fresh []address) error {
	if len(fresh) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), bookLockTimeout)
	defer cancel()
	lock, err := disk.Lock(ctx, b.path+".lock")
	if err != nil {
		return err
	}
	defer lock.Close()
	stored, err := b.read()
	if err != nil {
		return err
	}
	merged := b.current().with(slices.Concat(stored, fresh))
	data, err := proto.Marshal(&wire.AddressBook{Addresses: merged.inOrder()})
	if err != nil {
		return err
	}
	// A full disk must not keep a peer from finding the others.
	b.edition.Store(merged)
	return disk.Replace(b.path, data, disk.Secret)
}

func (b *book) read() ([]address, error) {
	data, err := os.ReadFile(b.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	damaged := fault.Other.Errorf("%s is damaged", b.path).WithHint("delete it, and the addresses are learned again")
	var stored wire.AddressBook
	if wire.Decode(data, &stored) != nil {
		return nil, damaged
	}
	addresses := make([]address, len(stored.GetAddresses()))
	for i, signed := range stored.GetAddresses() {
		if addresses[i], err = parseAddress(signed); err != nil {
			return nil, damaged
		}
	}
	return addresses, nil
}

func (e *edition) with(candidates []address) *edition {
	next := &edition{addresses: map[pki.Name]address{}}
	maps.Copy(next.addresses, e.addresses)
	for _, candidate := range candidates {
		if candidate.supersedes(next.addresses[candidate.peer]) {
			next.addresses[candidate.peer] = candidate
		}
	}
	hash := sha256.New()
	for _, signed := range next.inOrder() {
		hash.Write(signed.GetSignature())
	}
	next.digest = hash.Sum(nil)
	return next
}

func (e *edition) inOrder() []*wire.Signed {
	var all []*wire.Signed
	for _, peer := range slices.Sorted(maps.Keys(e.addresses)) {
		all = append(all, e.addresses[peer].signed)
	}
	return all
}

// sample returns as many addresses as one call carries. Go's map order picks
// others each time, so a larger book spreads over a few calls.
func (e *edition) sample() []*wire.Signed {
	var chosen []*wire.Signed
	room := maxAddressBytes
	for _, address := range e.addresses {
		if room -= proto.Size(address.signed); room < 0 {
			break
		}
		chosen = append(chosen, address.signed)
	}
	return chosen
}

// Package ledger is the small state that a cluster agrees on: identities and
// their keys, members and their layout, coordinators, settings, prefix grants, the
// policy and delegations.
//
// The state is a pure function of a hash chain of blocks. Coordinators only order
// entries; each is signed by whoever may make it, and [State.Extend] checks it
// again for every reader. A [State] is immutable, so it is safe for concurrent
// use, and a refused block changes nothing. [Chain] keeps the blocks on disk.
package ledger

import (
	"crypto/sha256"
	"iter"
	"slices"

	iradix "github.com/hashicorp/go-immutable-radix/v2"

	"example.com/orthant/acl"
	"example.com/orthant/internal/sigcache"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// These limits decide which entries are valid, so lowering one breaks old ledgers.
const (
	version = 1

	// MaxBlock lets any block travel in one pipelined call, and holds the largest
	// prefix grant.
	MaxBlock = 256 << 10
	// MaxReplicas is enough to outvote five liars.
	MaxReplicas = 16
	// Readers and writers in all of one owner's grants. Their prefixes may nest, and
	// a decision then reads them all.
	maxGranteesPerOwner = 1 << 16
	// An X-Wing public key.
	encryptionKeySize = 1216
	// A random name of 128 bits, with room to spare.
	maxIncarnation = 64
	// CouncilBlocks is how many blocks one Raft group orders, which bounds its log.
	CouncilBlocks = 256
)

// Hash is the SHA-256 of a block's body.
type Hash [sha256.Size]byte

// Head names the last block of a chain, and so all that came before it.
type Head struct {
	Index uint64
	Hash  Hash
}

// Wire returns the head as it is sent.
func (h Head) Wire() *wire.Head { return &wire.Head{Index: h.Index, Hash: h.Hash[:]} }

// State is the ledger after some number of blocks.
type State struct {
	trust    *pki.Trust
	verified *sigcache.Cache // shared by all the states of one ledger
	id       Hash
	head     Head
	accounts *iradix.Tree[account]
	grants   *iradix.Tree[acl.List]

	revoked     *iradix.Tree[struct{}] // by key id
	delegations *iradix.Tree[mandate]
	policies    []Policy // by version

	geometry  overlay.Geometry
	settings  Settings
	leanest   Retention        // zero until the settings are first changed
	dimension int              // of the cube that holds every member; it never shrinks
	members   []overlay.Member // by seniority
	graph     func() *overlay.Graph

	epoch   uint64
	current *Layout
	next    *Layout    // nil unless a change is running
	unready []pki.Name // members of next that have yet to sign for it
	salvage bool       // an admin has accepted that the change loses data

	coordinators []pki.Name
	council      uint64
}

// Empty returns the state before the first block.
func Empty(trust *pki.Trust) *State {
	s := &State{
		trust: trust.Origin(), verified: sigcache.New(trust),
		accounts: iradix.New[account](), grants: iradix.New[acl.List](), revoked: iradix.New[struct{}](),
		delegations: iradix.New[mandate](), policies: []Policy{{}}, geometry: overlay.Hypercube, dimension: 1,
	}
	s.relink()
	return s
}

// Trust returns the root of trust that entries are checked against. It has only the
// rotations that are in the ledger, so that it is the same for every reader.
func (s *State) Trust() *pki.Trust { return s.trust }

// CheckSignature is that of [State.Trust], for signatures that are likely to come again.
func (s *State) CheckSignature(key pki.PublicKey, purpose pki.Purpose, message, signature []byte) error {
	return s.verified.Check(key, purpose, message, signature)
}

// coming returns the index of the block that entries are being applied for.
func (s *State) coming() uint64 { return s.head.Index + 1 }

// Head returns the last block's index and hash.
func (s *State) Head() Head { return s.head }

// Founded reports whether there is a first block. Until then there is no layout.
func (s *State) Founded() bool { return s.head.Index > 0 }

// Grant returns the list for exactly this prefix.
func (s *State) Grant(prefix acl.Prefix) acl.List {
	list, _ := s.grants.Get([]byte(prefix))
	return list
}

// Grants returns the grants whose prefix matches key, shortest first.
func (s *State) Grants(key acl.Key) []acl.Grant {
	var grants []acl.Grant
	s.grants.Root().WalkPath([]byte(key), func(prefix []byte, list acl.List) bool {
		grants = append(grants, acl.Grant{Prefix: acl.Prefix(prefix), List: list})
		return false
	})
	return grants
}

// AllGrants yields every grant, in byte order of the prefixes.
func (s *State) AllGrants() iter.Seq[acl.Grant] {
	return func(yield func(acl.Grant) bool) {
		s.grants.Root().Walk(func(prefix []byte, list acl.List) (stop bool) {
			return !yield(acl.Grant{Prefix: acl.Prefix(prefix), List: list})
		})
	}
}

// Epoch counts the layouts that have been proposed or committed.
func (s *State) Epoch() uint64 { return s.epoch }

// Layout returns the committed layout.
func (s *State) Layout() *Layout { return s.current }

// Next returns the layout that the cluster is changing to, or nil.
func (s *State) Next() *Layout { return s.next }

// Awaits reports whether the running change waits for this peer to be ready.
func (s *State) Awaits(peer pki.Name) bool { return slices.Contains(s.unready, peer) }

// Dimension returns that of the cube which holds all of Members.
func (s *State) Dimension() int { return s.dimension }

// Geometry returns the overlay's shape, which the first block fixes.
func (s *State) Geometry() overlay.Geometry { return s.geometry }

// Members returns every peer that has joined and not gone, by seniority. Do not
// modify them.
func (s *State) Members() []overlay.Member { return s.members }

// Peers returns the names of Members.
func (s *State) Peers() []pki.Name { return namesOf(s.Members()) }

// Coordinators returns the peers that order the next block. Do not modify them.
func (s *State) Coordinators() []pki.Name { return s.coordinators }

// Coordinates reports whether peer is one of them.
func (s *State) Coordinates(peer pki.Name) bool { return slices.Contains(s.coordinators, peer) }

// Council names the Raft group that orders the next block, by the index of the
// block that it follows. A group's members never change: another takes over.
func (s *State) Council() uint64 { return s.council }

func namesOf(members []overlay.Member) []pki.Name {
	names := make([]pki.Name, len(members))
	for i, member := range members {
		names[i] = member.Name
	}
	return names
}

package ledger

import (
	"crypto/rand"
	"crypto/sha256"
	"slices"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Founding holds the choices of a cluster's first peer.
type Founding struct {
	Geometry    string
	Replicas    uint32
	Vertex      string // bits, or empty for the lowest
	Incarnation string
}

// Found returns the first block of a new ledger.
func Found(founder *pki.Credential, choices Founding) (*wire.Block, error) {
	introduction, err := Introduce(founder)
	if err != nil {
		return nil, err
	}
	empty := Empty(founder.Trust())
	founding, err := empty.sign(founder, &wire.Statement{Kind: &wire.Statement_Founding{Founding: &wire.Founding{
		Geometry:    choices.Geometry,
		Replicas:    choices.Replicas,
		Vertex:      choices.Vertex,
		Nonce:       []byte(rand.Text()),
		Incarnation: choices.Incarnation,
	}}})
	if err != nil {
		return nil, err
	}
	entries := []*wire.Entry{introduction, founding}
	if rotations, _ := empty.Lacks(founder.Trust()); rotations != nil { // only a revocation can fail
		entries = slices.Insert(entries, 0, rotations)
	}
	body, err := proto.Marshal(&wire.BlockBody{Version: version, Index: 1, Previous: empty.head.Hash[:], Entries: entries})
	if err != nil {
		return nil, err
	}
	if _, err := empty.Consider(body); err != nil {
		return nil, err
	}
	vote, err := Vote(founder, Head{Index: 1, Hash: sha256.Sum256(body)})
	return &wire.Block{Body: body, Votes: []*wire.Vote{vote}}, err
}

// Introduce returns the entry that binds a credential's name to its keys.
func Introduce(self *pki.Credential) (*wire.Entry, error) {
	key := self.Keys().EncryptionKey()
	signature, err := self.Sign(pki.EncryptionKeyPurpose, key)
	return &wire.Entry{Kind: &wire.Entry_Introduction{Introduction: &wire.Introduction{
		Name:                   string(self.Identity().Name),
		Certificates:           self.Chain(),
		EncryptionKey:          key,
		EncryptionKeySignature: signature,
	}}}, err
}

// Join returns the entry by which a peer asks for a vertex: any, if it is empty.
func (s *State) Join(peer *pki.Credential, vertex, incarnation string) (*wire.Entry, error) {
	return s.sign(peer, &wire.Statement{Kind: &wire.Statement_Join{Join: &wire.Join{Vertex: vertex, Incarnation: incarnation}}})
}

// Testify returns the entry by which witness says how it finds peer.
func (s *State) Testify(witness *pki.Credential, peer pki.Name, found Condition) (*wire.Entry, error) {
	testimony := &wire.Testimony{Peer: string(peer), Condition: found, UpSince: s.Standing(peer).UpSince}
	return s.sign(witness, &wire.Statement{Kind: &wire.Statement_Testimony{Testimony: testimony}})
}

// Opine returns the entry by which a member says how it regards another.
func (s *State) Opine(witness *pki.Credential, peer pki.Name, regard Regard) (*wire.Entry, error) {
	return s.sign(witness, &wire.Statement{Kind: &wire.Statement_Opinion{Opinion: &wire.Opinion{Peer: string(peer), Regard: regard, Pardons: s.Pardons(peer)}}})
}

// Pardon returns the entry that ends an identity's blocks and its quarantine.
func (s *State) Pardon(admin *pki.Credential, subject pki.Name) (*wire.Entry, error) {
	return s.sign(admin, &wire.Statement{Kind: &wire.Statement_Pardon{Pardon: &wire.Pardon{Subject: string(subject)}}})
}

// Return returns the entry by which a member says that it is up, and with which store.
func (s *State) Return(peer *pki.Credential, incarnation string) (*wire.Entry, error) {
	return s.sign(peer, &wire.Statement{Kind: &wire.Statement_Return{Return: &wire.Return{Incarnation: incarnation}}})
}

// Leave returns the entry by which a member, or an admin, has it hand over and go.
func (s *State) Leave(author *pki.Credential, peer pki.Name) (*wire.Entry, error) {
	return s.sign(author, &wire.Statement{Kind: &wire.Statement_Leave{Leave: &wire.Leave{Peer: string(peer)}}})
}

// Remove returns the entry that shuts a peer out.
func (s *State) Remove(admin *pki.Credential, peer pki.Name) (*wire.Entry, error) {
	return s.sign(admin, &wire.Statement{Kind: &wire.Statement_Removal{Removal: &wire.Removal{Peer: string(peer)}}})
}

// Configure returns the entry that replaces the settings.
func (s *State) Configure(admin *pki.Credential, settings Settings) (*wire.Entry, error) {
	if err := settings.check(); err != nil {
		return nil, err
	}
	return s.sign(admin, &wire.Statement{Kind: &wire.Statement_Settings{Settings: settings.wire()}})
}

// Salvage returns the entry that lets the running change go on with the copies that are left.
func (s *State) Salvage(admin *pki.Credential) (*wire.Entry, error) {
	return s.sign(admin, &wire.Statement{Kind: &wire.Statement_Salvage{Salvage: &wire.Salvage{Epoch: s.epoch}}})
}

// Ready returns the entry by which a peer says that it holds its share of Next.
func (s *State) Ready(peer *pki.Credential) (*wire.Entry, error) {
	return s.sign(peer, &wire.Statement{Kind: &wire.Statement_Ready{Ready: &wire.Ready{Epoch: s.epoch}}})
}

// SetGrant returns the entry that replaces the list for a prefix.
func (s *State) SetGrant(owner *pki.Credential, prefix acl.Prefix, list acl.List) (*wire.Entry, error) {
	grant := &wire.PrefixGrant{Prefix: string(prefix), List: wire.ListOf(list)}
	return s.sign(owner, &wire.Statement{Kind: &wire.Statement_Grant{Grant: grant}})
}

func (s *State) sign(author *pki.Credential, statement *wire.Statement) (*wire.Entry, error) {
	name := author.Identity().Name
	statement.Ledger, statement.Author, statement.Sequence = s.id[:], string(name), s.Sequence(name)+1
	message, err := proto.Marshal(statement)
	if err != nil {
		return nil, err
	}
	signature, err := author.Sign(statementPurpose, message)
	return &wire.Entry{Kind: &wire.Entry_Statement{Statement: &wire.Signed{Message: message, Signature: signature}}}, err
}

package ledger

import (
	"crypto/rand"
	"crypto/sha256"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Founding holds the choices of a cluster's first peer.
type Founding struct {
	Geometry string
	Replicas uint32
	Vertex   string // bits, or empty for the lowest
}

// Found returns the first block of a new ledger.
func Found(founder *pki.Credential, choices Founding) (*wire.Block, error) {
	introduction, err := Introduce(founder)
	if err != nil {
		return nil, err
	}
	empty := Empty(founder.Trust())
	founding, err := empty.sign(founder, &wire.Statement{Kind: &wire.Statement_Founding{Founding: &wire.Founding{
		Geometry: choices.Geometry,
		Replicas: choices.Replicas,
		Vertex:   choices.Vertex,
		Nonce:    []byte(rand.Text()),
	}}})
	if err != nil {
		return nil, err
	}
	body, err := proto.Marshal(&wire.BlockBody{
		Version: version, Index: 1, Previous: empty.head.Hash[:], Entries: []*wire.Entry{introduction, founding},
	})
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
func (s *State) Join(peer *pki.Credential, vertex string) (*wire.Entry, error) {
	return s.sign(peer, &wire.Statement{Kind: &wire.Statement_Join{Join: &wire.Join{Vertex: vertex}}})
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

package ledger

import (
	"crypto/ed25519"
	"crypto/x509"

	"example.com/orthant/acl"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Certificates returns the chain that each key was introduced with. It reads
// every block, so keep the result.
func (c *Chain) Certificates() (map[pki.PublicKey][][]byte, error) {
	chains := map[pki.PublicKey][][]byte{}
	for _, block := range c.tip.Load().blocks {
		var body wire.BlockBody
		if err := wire.Decode(block.GetBody(), &body); err != nil {
			return nil, err
		}
		for _, entry := range body.GetEntries() {
			if chain := entry.GetIntroduction().GetCertificates(); len(chain) > 0 {
				leaf, err := x509.ParseCertificate(chain[0])
				if err != nil {
					return nil, err
				}
				key, _ := leaf.PublicKey.(ed25519.PublicKey) // the ledger has checked it
				chains[pki.PublicKey(key)] = chain
			}
		}
	}
	return chains, nil
}

// GrantsAround returns the grants that cover any key with this prefix, in byte order.
func (s *State) GrantsAround(prefix acl.Prefix) []acl.Grant {
	grants := s.Grants(acl.Key(prefix))
	s.grants.Root().WalkPrefix([]byte(prefix), func(longer []byte, list acl.List) bool {
		if len(longer) > len(prefix) {
			grants = append(grants, acl.Grant{Prefix: acl.Prefix(longer), List: list})
		}
		return false
	})
	return grants
}

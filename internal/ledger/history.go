package ledger

import (
	"example.com/orthant/acl"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Certificates returns the chain that each identity was introduced with. It reads
// every block, so keep the result.
func (c *Chain) Certificates() (map[pki.Name][][]byte, error) {
	chains := map[pki.Name][][]byte{}
	for _, block := range c.tip.Load().blocks {
		var body wire.BlockBody
		if err := wire.Decode(block.GetBody(), &body); err != nil {
			return nil, err
		}
		for _, entry := range body.GetEntries() {
			if introduction := entry.GetIntroduction(); introduction != nil {
				chains[pki.Name(introduction.GetName())] = introduction.GetCertificates()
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

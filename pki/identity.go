package pki

import (
	"crypto/ed25519"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// PublicKey is an identity's Ed25519 key.
type PublicKey [ed25519.PublicKeySize]byte

// Identity is what a certificate says of its holder.
type Identity struct {
	Name    Name
	Role    Role
	Groups  []Name // sorted
	Zone    Name   // empty unless a peer was given one
	Key     PublicKey
	Issued  time.Time
	Expires time.Time // or its issuer retires, if that is sooner
	// Superseded is set once the CA has rotated the issuer of the certificate.
	Superseded bool
}

// identityOf reads a leaf whose chain has been checked. Name and role are in its
// URI, spiffe://CLUSTER/ROLE/NAME; groups are its organisational units, and the
// zone its locality.
func identityOf(leaf *x509.Certificate, cluster Name) (Identity, error) {
	key, ok := leaf.PublicKey.(ed25519.PublicKey)
	if !ok || leaf.IsCA || len(leaf.URIs) != 1 || len(leaf.Subject.Locality) > 1 {
		return Identity{}, errors.New("not an identity's certificate")
	}
	path, ok := strings.CutPrefix(leaf.URIs[0].String(), "spiffe://"+string(cluster)+"/")
	if !ok {
		return Identity{}, fmt.Errorf("its URI is not in cluster %s", cluster)
	}
	id := Identity{Key: PublicKey(key), Issued: leaf.NotBefore.Add(Backdating), Expires: leaf.NotAfter}
	role, name, _ := strings.Cut(path, "/")
	var err error
	if id.Role, err = ParseRole(role); err != nil {
		return Identity{}, err
	}
	if id.Name, err = ParseName(name); err != nil {
		return Identity{}, err
	}
	for _, unit := range leaf.Subject.OrganizationalUnit {
		group, err := ParseName(unit)
		if err != nil {
			return Identity{}, err
		}
		id.Groups = append(id.Groups, group)
	}
	slices.Sort(id.Groups)
	for _, locality := range leaf.Subject.Locality {
		if id.Zone, err = ParseName(locality); err != nil {
			return Identity{}, err
		}
	}
	return id, nil
}

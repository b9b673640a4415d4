// Package pki says who is who in a cluster: names, certificates and keys.
//
// Start at [Load], which opens an enrolled directory as a [Credential]. Its
// [Trust] turns other parties' certificates into an [Identity] and checks their
// signatures. Every signature covers a [Purpose] and the cluster's id, so none
// can be reused for another job or in another cluster.
//
// The CA's revocations and rotations arrive in a [Bulletin], which [Trust.Update] checks.
//
// Nothing here reads a clock. All types are immutable, and safe for concurrent
// use.
package pki

import (
	"strings"

	"example.com/orthant/internal/fault"
)

const maxNameLength = 63

// Name is the name of an identity, a group, a zone or a cluster.
type Name string

// ParseName accepts 1 to 63 lower-case letters, digits, '.', '_' and '-'. Names
// become parts of paths and URIs, so "." and ".." are refused.
func ParseName(text string) (Name, error) {
	switch {
	case text == "":
		return "", fault.Invalid.Errorf("a name cannot be empty")
	case len(text) > maxNameLength:
		return "", fault.Invalid.Errorf("a name of %d bytes is past the limit of %d", len(text), maxNameLength)
	case strings.ContainsFunc(text, outsideNames):
		return "", fault.Invalid.Errorf("name %q may hold only lower-case letters, digits, '.', '_' and '-'", text)
	case text == "." || text == "..":
		return "", fault.Invalid.Errorf("%q cannot be a name", text)
	}
	return Name(text), nil
}

func outsideNames(r rune) bool {
	return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '.' && r != '_' && r != '-'
}

// Role is what an identity is for. Each has exactly one.
type Role string

// The roles.
const (
	Peer    Role = "peer"
	Client  Role = "client"
	Gateway Role = "gateway"
	Auditor Role = "auditor"
	Admin   Role = "admin"
)

// ParseRole accepts the name of a role.
func ParseRole(text string) (Role, error) {
	switch role := Role(text); role {
	case Peer, Client, Gateway, Auditor, Admin:
		return role, nil
	}
	return "", fault.Invalid.Errorf("unknown role %.64q", text).
		WithHint("the roles are peer, client, gateway, auditor and admin")
}

package wire

import "example.com/orthant/acl"

// ListOf returns a list as it is signed.
func ListOf(list acl.List) *AccessList {
	readers, writers := list.Strings()
	return &AccessList{Readers: readers, Writers: writers}
}

// Parse checks the entries of a list.
func (x *AccessList) Parse() (acl.List, error) {
	return acl.NewList(x.GetReaders(), x.GetWriters())
}

// Registers returns those that replicas keep alike, in the order in which they are
// copied. Lists go first, because they decide which values may be taken.
func Registers() []Register {
	return []Register{Register_REGISTER_ACCESS, Register_REGISTER_VALUE, Register_REGISTER_PART}
}

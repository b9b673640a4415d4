package checkup

import "example.com/orthant/client"

// Windows goes by access lists, of which a file's mode says nothing.
func fileChecks(string) []client.Check { return nil }

// PassphraseFile finds nothing on Windows.
func PassphraseFile(string) []client.Check { return nil }

// BecomeOwner does nothing on Windows, where a new file takes its directory's access list.
func BecomeOwner(string) error { return nil }

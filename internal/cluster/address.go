package cluster

import (
	"cmp"
	"context"
	"net"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	addressVersion = 1
	addressPurpose = pki.Purpose("address")
	// The longest DNS name and a port.
	maxHostPort = 253 + len(":65535")
	// That and the longest name, with room for new fields.
	maxAddressMessage = 1 << 10
)

// address is a peer's word on where it listens.
type address struct {
	peer         pki.Name
	hostPort     string
	sequence     uint64
	replacements uint32
	signed       *wire.Signed
}

func (a address) supersedes(other address) bool {
	return cmp.Or(cmp.Compare(a.replacements, other.replacements), cmp.Compare(a.sequence, other.sequence)) > 0
}

// CheckHostPort fails unless text is an address that can be dialled.
func CheckHostPort(text string) error {
	host, port, err := net.SplitHostPort(text)
	number, errPort := strconv.ParseUint(port, 10, 16)
	if err != nil || errPort != nil || host == "" || number == 0 || len(text) > maxHostPort ||
		strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fault.Invalid.Errorf("%.64q is not an address of the form HOST:PORT", text)
	}
	return nil
}

// Advertise signs where self listens, unless the mirror already says so. It has
// no effect until self is in the ledger.
func (m *Mirror) Advertise(ctx context.Context, self *pki.Credential, hostPort string, now time.Time) error {
	name := self.Identity().Name
	last, replacements := m.book.current().addresses[name], m.State().Replacements(name)
	if last.replacements != replacements {
		last = address{}
	}
	if last.hostPort == hostPort {
		return nil
	}
	// The clock outranks what a lost address book held; the count, a clock that was set back.
	sequence := max(uint64(max(now.UnixMicro(), 0)), last.sequence+1)
	message, err := proto.Marshal(&wire.Address{Version: addressVersion, Peer: string(name), HostPort: hostPort, Sequence: sequence, Replacements: replacements})
	if err != nil {
		return err
	}
	signature, err := self.Sign(addressPurpose, message)
	if err != nil {
		return err
	}
	return m.LearnAddresses(ctx, &wire.Signed{Message: message, Signature: signature})
}

// parseAddress ignores fields that it does not know. Refusing them would let one
// peer sign an address that stops older releases from learning any other.
func parseAddress(signed *wire.Signed) (address, error) {
	var message wire.Address
	if len(signed.GetMessage()) > maxAddressMessage || wire.Decode(signed.GetMessage(), &message) != nil {
		return address{}, wire.ErrMalformed
	}
	peer, err := pki.ParseName(message.GetPeer())
	if err != nil || message.GetVersion() < addressVersion || CheckHostPort(message.GetHostPort()) != nil {
		return address{}, wire.ErrMalformed
	}
	kept := &wire.Signed{Message: signed.GetMessage(), Signature: signed.GetSignature()}
	return address{peer, message.GetHostPort(), message.GetSequence(), message.GetReplacements(), kept}, nil
}

func (a address) check(trust *pki.Trust, signer pki.Identity) error {
	if signer.Role != pki.Peer {
		return wire.ErrMalformed
	}
	return trust.CheckSignature(signer.Key, addressPurpose, a.signed.GetMessage(), a.signed.GetSignature())
}

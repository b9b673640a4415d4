// Package auth proves to each end of a TLS connection who is at the other.
//
// Connect with [TLSConfig], then run [Dial] at one end and [Accept] at the other,
// over any byte stream inside that connection:
//
//	HELLO      versions, name, nonce, certificates
//	CHALLENGE  version, nonce, certificates, signature
//	RESPONSE   signature
//
// Both signatures cover both names, both nonces, the versions and the TLS
// exporter value, so a message is of no use on any other connection.
//
// Neither function reads past the handshake or sets a deadline: the caller bounds
// the time, and closes the connection after an error.
package auth

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"io"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
)

const (
	// The one version of the session protocol.
	version = 1

	// The longest chain that pki accepts, and room for the other fields.
	maxMessageSize = 68 << 10
	// More versions than any release would speak at once.
	maxVersions = 16
)

// Dial authenticates the side that accepted the connection, and proves self to
// it. That side must be named want, unless want is empty. If admit is not nil, it
// may refuse the authenticated identity before self signs anything.
func Dial(stream io.ReadWriter, state tls.ConnectionState, self *pki.Credential, want pki.Name, admit func(pki.Identity) error) (pki.Identity, error) {
	h, err := begin(stream, state, self)
	if err != nil {
		return pki.Identity{}, err
	}
	if want != "" && h.other.Name != want {
		// Not Denied: addresses change hands, and want may well be at another.
		return pki.Identity{}, fault.Unavailable.Errorf("reached %s instead of %s", h.other.Name, want)
	}
	if err := h.dial(admit); err != nil {
		return pki.Identity{}, err
	}
	return h.other, nil
}

// Accept authenticates the side that dialled, and proves self to it.
func Accept(stream io.ReadWriter, state tls.ConnectionState, self *pki.Credential) (pki.Identity, error) {
	h, err := begin(stream, state, self)
	if err != nil {
		return pki.Identity{}, err
	}
	if err := h.accept(); err != nil {
		return pki.Identity{}, err
	}
	return h.other, nil
}

// handshake is what one side knows before the first message.
type handshake struct {
	stream     io.ReadWriter
	self       *pki.Credential
	versions   []uint32 // the most preferred first
	nonce      []byte
	exporter   []byte
	other      pki.Identity
	otherChain [][]byte
}

// begin checks the chain again, so as not to depend on how TLS was configured.
func begin(stream io.ReadWriter, state tls.ConnectionState, self *pki.Credential) (*handshake, error) {
	if !state.HandshakeComplete || state.Version < tls.VersionTLS13 {
		return nil, fault.Denied.Errorf("a session needs a finished TLS 1.3 handshake")
	}
	h := &handshake{stream: stream, self: self, versions: []uint32{version}, nonce: make([]byte, nonceSize), otherChain: Chain(state)}
	rand.Read(h.nonce)
	var err error
	if h.other, err = self.Trust().Verify(h.otherChain, time.Now()); err != nil {
		return nil, err
	}
	if h.exporter, err = state.ExportKeyingMaterial(exporterLabel, nil, exporterSize); err != nil {
		return nil, fault.Denied.Errorf("cannot bind the session to TLS: %w", err)
	}
	return h, nil
}

func (h *handshake) dial(admit func(pki.Identity) error) error {
	name := h.self.Identity().Name
	if err := h.send(&sessionpb.Hello{Versions: h.versions, Name: string(name), Nonce: h.nonce, Chain: h.self.Chain()}); err != nil {
		return err
	}
	var challenge sessionpb.Challenge
	if err := h.receive(&challenge); err != nil {
		return err
	}
	if err := h.checkOpening(challenge.Nonce, challenge.Chain); err != nil {
		return err
	}
	if !slices.Contains(h.versions, challenge.Version) {
		return h.refuse("it chose a version that was not offered")
	}
	signed := transcript{
		offered: h.versions, chosen: challenge.Version,
		dialler: name, acceptor: h.other.Name,
		diallerNonce: h.nonce, acceptorNonce: challenge.Nonce,
		exporter: h.exporter,
	}.encode()
	if err := h.checkSignature(challengePurpose, signed, challenge.Signature); err != nil {
		return err
	}
	if admit != nil {
		if err := admit(h.other); err != nil {
			return err
		}
	}
	signature, err := h.self.Sign(responsePurpose, signed)
	if err != nil {
		return err
	}
	return h.send(&sessionpb.Response{Signature: signature})
}

func (h *handshake) accept() error {
	var hello sessionpb.Hello
	if err := h.receive(&hello); err != nil {
		return err
	}
	if err := h.checkOpening(hello.Nonce, hello.Chain); err != nil {
		return err
	}
	if hello.Name != string(h.other.Name) {
		return h.refuse("it gave another name than its certificate")
	}
	chosen, err := h.choose(hello.Versions)
	if err != nil {
		return err
	}
	signed := transcript{
		offered: hello.Versions, chosen: chosen,
		dialler: h.other.Name, acceptor: h.self.Identity().Name,
		diallerNonce: hello.Nonce, acceptorNonce: h.nonce,
		exporter: h.exporter,
	}.encode()
	signature, err := h.self.Sign(challengePurpose, signed)
	if err != nil {
		return err
	}
	if err := h.send(&sessionpb.Challenge{Version: chosen, Nonce: h.nonce, Chain: h.self.Chain(), Signature: signature}); err != nil {
		return err
	}
	var response sessionpb.Response
	if err := h.receive(&response); err != nil {
		return err
	}
	return h.checkSignature(responsePurpose, signed, response.Signature)
}

func (h *handshake) choose(offered []uint32) (uint32, error) {
	if len(offered) > maxVersions {
		return 0, h.refuse("it offered too many versions")
	}
	for _, version := range h.versions {
		if slices.Contains(offered, version) {
			return version, nil
		}
	}
	return 0, fault.Denied.Errorf("%s speaks session versions %v, and %s speaks %v", h.other.Name, offered, h.self.Identity().Name, h.versions).
		WithHint("upgrade the older of the two")
}

func (h *handshake) checkOpening(nonce []byte, chain [][]byte) error {
	if len(nonce) != nonceSize {
		return h.refuse("its nonce has the wrong size")
	}
	if !slices.EqualFunc(chain, h.otherChain, bytes.Equal) {
		return h.refuse("its certificates are not those of the TLS handshake")
	}
	return nil
}

func (h *handshake) checkSignature(purpose pki.Purpose, signed, signature []byte) error {
	if err := h.self.Trust().CheckSignature(h.other.Key, purpose, signed, signature); err != nil {
		return h.refuse(err.Error())
	}
	return nil
}

func (h *handshake) send(message proto.Message) error {
	return h.explain(frame.Write(h.stream, message))
}

func (h *handshake) receive(message proto.Message) error {
	return h.explain(frame.Read(h.stream, maxMessageSize, message))
}

func (h *handshake) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, frame.ErrMalformed):
		return h.refuse(err.Error())
	default:
		return fault.Unavailable.Errorf("handshake with %s broke off: %w", h.other.Name, err)
	}
}

func (h *handshake) refuse(cause string) error {
	return fault.Denied.Errorf("handshake of %s refused: %s", h.other.Name, cause)
}

package attack

import (
	"cmp"
	"encoding/binary"
	"io"

	"github.com/quic-go/quic-go"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/audit"
	"example.com/orthant/auth"
	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/wire"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// relay has p3's key, and carries one circuit as it likes.
type relay struct {
	to    pki.Name            // wherever the circuit was meant to go
	touch func(packet []byte) // sees each, both ways, and may change it
}

// circuit has alice open one to p1 through a hostile relay.
func (t *trial) circuit(r relay) (*transport.Session, error) {
	tap, thief := t.wiretap(), t.Credential("p3", pki.Peer)
	onward := tap.session(r.to, thief, io.Discard)
	address := tap.listen(thief.TLSCertificate(), func(back *quic.Conn) {
		_ = r.serve(t, thief, back, onward) // alice's side says how it went
	})
	entry, err := t.endpoint(t.Credential("alice", pki.Client), nil).Session(t.ctx, address, "p3")
	t.must(err)
	return entry.Circuit(t.ctx, []pki.Name{"p1"})
}

func (r relay) serve(t *trial, self *pki.Credential, back, onward *quic.Conn) error {
	handshake, err := back.AcceptStream(t.ctx)
	if err != nil {
		return err
	}
	if _, err := auth.Accept(handshake, back.ConnectionState().TLS, self); err != nil {
		return err
	}
	if err := handshake.Close(); err != nil {
		return err
	}
	fromCaller, errFromCaller := back.AcceptUniStream(t.ctx)
	toCaller, errToCaller := back.OpenUniStream()
	toFar, errToFar := onward.OpenUniStream()
	if err := cmp.Or(errFromCaller, errToCaller, errToFar); err != nil {
		return err
	}
	if err := cmp.Or(frame.Read(fromCaller, maxFrame, &sessionpb.Extend{}), frame.Write(toFar, &sessionpb.Extend{})); err != nil {
		return err
	}
	fromFar, err := onward.AcceptUniStream(t.ctx)
	if err != nil {
		return err
	}
	// One word of progress for itself, and one for the far end.
	var progress sessionpb.Progress
	if err := cmp.Or(frame.Write(toCaller, &progress), frame.Read(fromFar, maxFrame, &progress), frame.Write(toCaller, &progress)); err != nil {
		return err
	}
	var both errgroup.Group
	both.Go(func() error { return r.carry(toFar, fromCaller) })
	both.Go(func() error { return r.carry(toCaller, fromFar) })
	return both.Wait()
}

func (r relay) carry(to io.WriteCloser, from io.Reader) error {
	defer to.Close()
	for {
		var size uint16
		if err := binary.Read(from, binary.BigEndian, &size); err != nil {
			return err
		}
		packet := make([]byte, size)
		if _, err := io.ReadFull(from, packet); err != nil {
			return err
		}
		if r.touch != nil {
			r.touch(packet)
		}
		if _, err := to.Write(append(binary.BigEndian.AppendUint16(nil, size), packet...)); err != nil {
			return err
		}
	}
}

func (t *trial) callOn(session *transport.Session, request *wire.KeyRequest) *wire.KeyReply {
	request.Epoch = t.State().Epoch()
	body, err := proto.Marshal(request)
	t.must(err)
	body, err = session.Call(t.ctx, transport.Data, wire.MethodKey, body)
	reply := &wire.KeyReply{}
	t.must(cmp.Or(err, wire.Decode(body, reply)))
	return reply
}

// loggedVia checks that the log names the relay of alice's call. What that did with the packets, nobody can see.
func (t *trial) loggedVia(action string, relay pki.Name) {
	t.find(audit.Filter{Action: action, Subject: "alice"}, "names the relay", func(e audit.Event) bool { return e.Remote == "via "+string(relay) })
}

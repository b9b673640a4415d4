package auth

import (
	"encoding/binary"

	"example.com/orthant/pki"
)

const (
	transcriptFormat = 1

	// The two sides sign the same transcript, so only these keep a signature from
	// being reflected.
	challengePurpose pki.Purpose = "challenge"
	responsePurpose  pki.Purpose = "response"

	exporterLabel = "EXPORTER-orthant-session"
	exporterSize  = 32
	nonceSize     = 32
)

// transcript is what both sides sign.
type transcript struct {
	offered       []uint32
	chosen        uint32
	dialler       pki.Name
	acceptor      pki.Name
	diallerNonce  []byte
	acceptorNonce []byte
	exporter      []byte
}

// encode puts its length before every field, so that no two transcripts have the
// same bytes.
func (t transcript) encode() []byte {
	var offered []byte
	for _, version := range t.offered {
		offered = binary.BigEndian.AppendUint32(offered, version)
	}
	encoded := []byte{transcriptFormat}
	for _, field := range [][]byte{
		offered, binary.BigEndian.AppendUint32(nil, t.chosen),
		[]byte(t.dialler), []byte(t.acceptor),
		t.diallerNonce, t.acceptorNonce,
		t.exporter,
	} {
		encoded = binary.AppendUvarint(encoded, uint64(len(field)))
		encoded = append(encoded, field...)
	}
	return encoded
}

package auth

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"unicode"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
)

func frozen(t testing.TB, name string) (lines [][]byte) {
	text, err := os.ReadFile("testdata/" + name)
	must(t, err)
	for _, line := range strings.Fields(string(text)) {
		decoded, err := hex.DecodeString(line)
		must(t, err)
		lines = append(lines, decoded)
	}
	return lines
}

func filled(value byte, size int) []byte { return bytes.Repeat([]byte{value}, size) }

func sampleChain() [][]byte { return [][]byte{[]byte("leaf"), []byte("issuer")} }

func TestFrozenTranscript(t *testing.T) {
	got := transcript{
		offered: []uint32{2, 1}, chosen: 1,
		dialler: "alice", acceptor: "p1",
		diallerNonce: filled(0xaa, 32), acceptorNonce: filled(0xbb, 32),
		exporter: filled(0xee, 32),
	}.encode()
	if !bytes.Equal(got, bytes.Join(frozen(t, "transcript.hex"), nil)) {
		t.Errorf("the transcript changed to %x", got)
	}
}

func TestFrozenMessages(t *testing.T) {
	var got bytes.Buffer
	must(t, errors.Join(
		frame.Write(&got, &sessionpb.Hello{Versions: []uint32{2, 1}, Name: "alice", Nonce: filled(0xaa, 32), Chain: sampleChain()}),
		frame.Write(&got, &sessionpb.Challenge{Version: 1, Nonce: filled(0xbb, 32), Chain: sampleChain(), Signature: filled(0xcc, 64)}),
		frame.Write(&got, &sessionpb.Response{Signature: filled(0xdd, 64)})))
	if !bytes.Equal(got.Bytes(), bytes.Join(frozen(t, "messages.hex"), nil)) {
		t.Errorf("the messages changed to %x", got.Bytes())
	}
}

// The labels are spelled out, so that a change to them fails here.
func TestSignaturesAreOverTheDocumentedBytes(t *testing.T) {
	alice, p1 := aliceAndPeer(t)
	a, b := link(t, alice, p1)
	var fromAlice, fromPeer bytes.Buffer
	must(t, errors.Join(both(a, b, a.recorded(&fromAlice).dial, b.recorded(&fromPeer).accept)))
	var (
		hello     sessionpb.Hello
		challenge sessionpb.Challenge
		response  sessionpb.Response
	)
	must(t, errors.Join(
		frame.Read(&fromAlice, maxMessageSize, &hello),
		frame.Read(&fromPeer, maxMessageSize, &challenge),
		frame.Read(&fromAlice, maxMessageSize, &response)))
	exporter, err := a.state.ExportKeyingMaterial("EXPORTER-orthant-session", nil, 32)
	must(t, err)
	signed := transcript{[]uint32{1}, 1, "alice", "p1", hello.Nonce, challenge.Nonce, exporter}.encode()
	must(t, alice.Trust().CheckSignature(p1.Identity().Key, "challenge", signed, challenge.Signature))
	must(t, alice.Trust().CheckSignature(alice.Identity().Key, "response", signed, response.Signature))
}

func FuzzAccept(f *testing.F) {
	alice, p1 := aliceAndPeer(f)
	messages := frozen(f, "messages.hex")
	f.Add(append(messages[0], messages[2]...))
	fuzzSide(f, p1, alice, (*handshake).accept)
}

func FuzzDial(f *testing.F) {
	alice, p1 := aliceAndPeer(f)
	f.Add(frozen(f, "messages.hex")[1])
	fuzzSide(f, alice, p1, func(h *handshake) error { return h.dial(nil) })
}

// fuzzSide checks that no bytes get past a side without the other's key, and that
// none reach an error's text.
func fuzzSide(f *testing.F, self, other *pki.Credential, run func(*handshake) error) {
	f.Fuzz(func(t *testing.T, input []byte) {
		err := run(&handshake{
			stream: readWriter{bytes.NewReader(input), io.Discard},
			self:   self, versions: []uint32{version}, nonce: filled(1, nonceSize), exporter: filled(2, exporterSize),
			other: other.Identity(), otherChain: sampleChain(),
		})
		if !errors.Is(err, fault.Denied) && !errors.Is(err, fault.Unavailable) {
			t.Fatalf("got %v", err)
		}
		if text := err.Error(); len(text) > 512 || strings.ContainsFunc(text, unicode.IsControl) {
			t.Fatalf("the error reads %q", text)
		}
	})
}

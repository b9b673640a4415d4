package transport

import (
	"bufio"
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"os"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/fault"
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

func TestFrozenFrames(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	ping, pong := []byte("ping"), []byte("pong")
	failure := fault.Unavailable.Errorf("slow down").WithHint("wait").WithRetryAfter(1500 * time.Millisecond)
	for name, got := range map[string][]byte{
		"calls.hex":        onLane(Data, framed(callHeader(ctx, 1, 7, ping), ping...), framed(&sessionpb.Call{Id: 1, Cancel: true})),
		"replies.hex":      append(framed(replyHeader(1, pong, nil), pong...), framed(replyHeader(2, nil, failure))...),
		"circuit_out.hex":  append(framed(extendFrame([]pki.Name{"r2", "p1"})), framedPacket(ping)...),
		"circuit_back.hex": append(framed(progressFrame(nil)), framed(progressFrame(failure))...),
	} {
		if !bytes.Equal(got, bytes.Join(frozen(t, name), nil)) {
			t.Errorf("%s changed to %x", name, got)
		}
	}
	if got := []byte{streamType(Control), streamType(Data), streamType(Bulk)}; !bytes.Equal(got, []byte{1, 2, 3}) {
		t.Errorf("the stream types changed to %v", got)
	}
}

func FuzzReadCall(f *testing.F) {
	for _, seed := range frozen(f, "calls.hex") {
		f.Add(seed, false)
	}
	f.Add(framed(&sessionpb.Call{BodySize: MaxBulk, TimeoutMicros: 1<<64 - 1}), true)
	f.Fuzz(func(t *testing.T, input []byte, bulk bool) {
		lane := laneFor(bulk)
		header, err := readCall(bytes.NewReader(input), lane)
		if err != nil {
			return
		}
		if allowed := timeAllowed(header); allowed <= 0 || allowed > maxCallTime || int(header.BodySize) > lane.maxBody() || header.Cancel && header.BodySize > 0 {
			t.Fatalf("accepted %v, for %v", header, allowed)
		}
	})
}

func FuzzReadReply(f *testing.F) {
	for _, seed := range frozen(f, "replies.hex") {
		f.Add(seed, false)
	}
	f.Add(framed(&sessionpb.Reply{Failure: &sessionpb.Failure{Kind: 260, Text: []byte("\x1b[2J\u202e\xff"), RetryAfterMicros: 1 << 63}}), true)
	f.Fuzz(func(t *testing.T, input []byte, bulk bool) {
		r, lane := bytes.NewReader(input), laneFor(bulk)
		header, err := readReply(r, lane)
		if err != nil {
			return
		}
		rest := input[len(input)-r.Len():]
		result, err := readOutcome(r, header)
		switch {
		case len(result.body) > lane.maxBody():
			t.Fatalf("allocated %d bytes", len(result.body))
		case result.err != nil:
			wantHarmless(t, result.err)
		case err == nil && !bytes.HasPrefix(rest, result.body):
			t.Fatalf("%x was read as %x", rest, result.body)
		}
	})
}

func FuzzClosingReason(f *testing.F) {
	f.Add(uint64(codeFailure), "\x08\x04\x12\x07revoked")
	f.Add(uint64(0), "\x1b]0;title\a")
	f.Fuzz(func(t *testing.T, code uint64, reason string) {
		wantHarmless(t, new(Endpoint).explain(&quic.ApplicationError{Remote: true, ErrorCode: quic.ApplicationErrorCode(code), ErrorMessage: reason}))
	})
}

// framedPacket returns what a leg queues for packet.
func framedPacket(packet []byte) []byte {
	l := &leg{writing: true} // so that no writer starts
	l.sendPacket(packet)
	return l.backlog.take().bytes()
}

func FuzzReadRoute(f *testing.F) {
	f.Add(frozen(f, "circuit_out.hex")[0])
	f.Add(framed(extendFrame([]pki.Name{"r2", "r1", "\x1b"})))
	f.Fuzz(func(t *testing.T, input []byte) {
		route, err := readRoute(bytes.NewReader(input), "r1")
		if err != nil {
			return
		}
		seen := map[pki.Name]bool{"r1": true}
		for _, name := range route {
			if _, err := pki.ParseName(string(name)); err != nil || seen[name] || len(route) > maxRoute {
				t.Fatalf("accepted %q", route)
			}
			seen[name] = true
		}
	})
}

func FuzzReadProgress(f *testing.F) {
	for _, seed := range frozen(f, "circuit_back.hex") {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		refusal, _ := readProgress(bytes.NewReader(input))
		if refusal == nil {
			return
		}
		wantHarmless(t, refusal)
		if kind := fault.KindOf(unproven(refusal)); kind != fault.Unavailable {
			t.Fatalf("a relay chose the kind %v", kind)
		}
		if again, err := readProgress(bytes.NewReader(framed(progressFrame(refusal)))); again == nil || err != nil {
			t.Fatalf("passed on as %v, %v", again, err)
		}
	})
}

func FuzzReadPacket(f *testing.F) {
	f.Add(frozen(f, "circuit_out.hex")[1])
	f.Add(append(framedPacket(make([]byte, maxPacketSize)), 0xff, 0xff))
	f.Fuzz(func(t *testing.T, input []byte) {
		r := bufio.NewReaderSize(bytes.NewReader(input), legBufferSize)
		for packet, err := readPacket(r); err == nil; packet, err = readPacket(r) {
			rest, ok := bytes.CutPrefix(input, framedPacket(packet))
			if !ok || len(packet) == 0 || len(packet) > maxPacketSize {
				t.Fatalf("%x was read as %x", input, packet)
			}
			input = rest
		}
	})
}

func laneFor(bulk bool) Lane {
	if bulk {
		return Bulk
	}
	return Data
}

func wantHarmless(t *testing.T, err error) {
	kind, wait, text := fault.KindOf(err), fault.RetryAfter(err), err.Error()+fault.Hint(err)
	if !errors.Is(err, kind) || kind < fault.Other || kind > fault.Unverified || wait < 0 || wait > maxRetryAfter {
		t.Fatalf("kind %d, retry after %v", kind, wait)
	}
	unprintable := func(r rune) bool { return !unicode.IsPrint(r) }
	if text == "" || len(text) > maxFailureText+maxHint || !utf8.ValidString(text) || strings.ContainsFunc(text, unprintable) {
		t.Fatalf("the error reads %q", text)
	}
}

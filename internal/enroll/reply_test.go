package enroll

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

// replay is a connection that takes any request, and answers with fixed bytes.
type replay struct {
	net.Conn
	answer io.Reader
}

func (r replay) Read(p []byte) (int, error) { return r.answer.Read(p) }
func (replay) Write(p []byte) (int, error)  { return len(p), nil }

func TestEndlessHeadersAreCutShort(t *testing.T) {
	answer := "HTTP/1.1 200 OK\r\n" + strings.Repeat("A: b\r\n", caproto.MaxHeaders) + "\r\n"
	if _, _, err := exchange(replay{answer: strings.NewReader(answer)}, httptest.NewRequest(http.MethodPost, "/", nil), 1); err == nil {
		t.Error("they were read whole")
	}
}

func FuzzReply(f *testing.F) {
	then := time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	alice, err := pki.Load("../../pki/testdata/plain", "", then)
	faulttest.Must(f, err)
	f.Add([]byte("HTTP/1.1 200 OK\r\n\r\n" + disktest.Read(f, "../caproto/testdata/reply.json")))
	f.Add([]byte("HTTP/1.1 403 Forbidden\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n{}\r\n0\r\n\r\n"))
	f.Fuzz(func(t *testing.T, answer []byte) {
		const limit = 2 << 10
		_, body, _ := exchange(replay{answer: bytes.NewReader(answer)}, httptest.NewRequest(http.MethodPost, "/", nil), limit)
		if len(body) > limit+1 {
			t.Fatalf("read %d bytes", len(body))
		}
		if got, err := credentialOf(body, alice.Trust(), alice.Keys(), then); err == nil && got.Identity().Name != "alice" {
			t.Fatalf("accepted %+v", got.Identity())
		}
	})
}

package gateway_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/orthant/client"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/shape"
	"example.com/orthant/pki"
)

type page struct {
	Keys []shape.Entry
	Next *string
}

func TestAValueIsStoredReadAndDeleted(t *testing.T) {
	s := start(t, 1)
	for _, value := range []string{"", "small", noise(2<<20 + 1)} {
		stored := s.want(200, "PUT /v1/keys/alice/a.txt", value, "Content-Type: text/plain").says(`"writer":"web","on_behalf_of":"alice"`)
		s.want(200, "GET /v1/keys/alice/a.txt", "").equals(value).has("ETag", stored.Get("ETag")).has("Content-Type", "text/plain")
		s.want(200, "HEAD /v1/keys/alice/a.txt", "").has("Content-Length", fmt.Sprint(len(value))).has("ETag", stored.Get("ETag"))
		s.want(200, "GET /v1/stat/alice/a.txt", "").equals(stored.body)
	}
	s.want(200, "GET /v1/locate/alice/a.txt", "").says(`"holders":["p1"]`)
	s.want(204, "DELETE /v1/keys/alice/a.txt", "")
	for _, line := range []string{"GET /v1/keys", "HEAD /v1/keys", "DELETE /v1/keys", "GET /v1/stat"} {
		s.want(404, line+"/alice/a.txt", "")
	}
	if info := decoded[shape.Descriptor](s.want(200, "PUT /v1/keys/alice/b?ttl=30d", "")); info.Expires == nil {
		t.Error("the ttl is lost")
	}
}

func TestKeysArriveUnchanged(t *testing.T) {
	s := start(t, 1)
	keys := []string{
		"alice//", "alice/a//b", "alice/a/../b", "alice/..", "alice/./b", "alice/b", "alice/100%", "alice/%2F", "alice/%252F", "alice/a+b", "alice/a b",
		"alice/?x=1#y", `alice/a\b;c`, "alice/e\u0301\u202e", "alice/\r\nSet-Cookie: a=b", `alice/"<script>`, "alice/{key}", "alice/" + strings.Repeat("é", 509),
	}
	for _, key := range keys {
		withSlashes := strings.ReplaceAll(url.PathEscape(key), "%2F", "/")
		s.want(200, "PUT /v1/keys/"+withSlashes, key)
		s.want(200, "GET /v1/keys/"+url.PathEscape(key), "").equals(key).has("Set-Cookie", "")
		if value, _, err := s.alice.Get(t.Context(), key); err != nil || string(value) != key {
			t.Errorf("%q holds %q, %v", key, value, err)
		}
	}
	var listed []string
	for after := new(""); after != nil; {
		got := decoded[page](s.want(200, "GET /v1/keys?limit=4&after="+url.QueryEscape(*after), ""))
		for _, entry := range got.Keys {
			listed = append(listed, entry.Key)
		}
		after = got.Next
	}
	if slices.Sort(keys); !slices.Equal(listed, keys) {
		t.Errorf("listed %q", listed)
	}
	s.want(200, "GET /v1/keys?limit=1&prefix=alice/a%2B", "").says(`"key":"alice/a+b"`, `"next":null`)
	s.want(200, "GET /v1/keys?prefix=alice/none", "").equals(`{"keys":[],"next":null}` + "\n")
}

func TestBadInputNamesItsCauseAndStoresNothing(t *testing.T) {
	s := start(t, 1)
	for line, cause := range map[string]string{
		"PUT /v1/keys/":                                   "owner",
		"PUT /v1/keys/alice":                              "owner",
		"PUT /v1/keys/alice/%00":                          "NUL",
		"PUT /v1/keys/alice/%ff":                          "UTF-8",
		"PUT /v1/keys/alice/" + strings.Repeat("a", 1019): "1024",
		"PUT /v1/keys/alice/what?now":                     "no parameter",
		"PUT /v1/keys/alice/a?ttl=0":                      "longer than 0",
		"PUT /v1/keys/alice/a?ttl=":                       "not a duration",
		"PUT /v1/keys/alice/a?ttl=1h&ttl=2h":              "twice",
		"PUT /v1/keys/alice/a?ttl=%":                      "malformed",
		"GET /v1/keys?limit=0":                            "from 1 to",
		"GET /v1/keys?limit=10001":                        "from 1 to",
		"GET /v1/keys?prefix=alice":                       "owner",
		"GET /v1/watch?prefix=alice":                      "owner",
		"GET /v1/audit?since=yesterday":                   "not a time",
		"GET /v1/audit?outcome=maybe":                     "allow or deny",
	} {
		s.want(400, line, "").says(cause)
	}
	for _, header := range []string{"Content-Range: bytes 0-0/9", "Content-Encoding: gzip", `If-Match: ""`, "If-Match: ", `If-None-Match: "a`} {
		s.want(400, "PUT /v1/keys/alice/a", "x", header)
	}
	if echoed := s.want(400, "GET /v1/keys/"+s.token, ""); strings.Contains(echoed.body, s.token[20:40]) {
		t.Errorf("an error quotes the token: %s", echoed.body)
	}
	s.want(200, "GET /v1/keys", "").says(`"keys":[]`)
	faulttest.Must(t, s.web.Stop())
	segments, err := filepath.Glob(filepath.Join(s.net.Dir("web"), "audit", "*.jsonl"))
	faulttest.Must(t, err)
	if log := disktest.Read(t, segments[0]); strings.Contains(log, s.token[20:40]) || !strings.Contains(log, `"key":"alice/a","outcome":"deny","reason":"put 400`) {
		t.Errorf("the audit log has a token, or takes bad input for allowed: %s", log)
	}
}

func TestRanges(t *testing.T) {
	s := start(t, 1)
	const get = "GET /v1/keys/alice/a"
	value := noise(3 << 20)
	tag := s.want(200, "PUT /v1/keys/alice/a", value).Get("ETag")
	s.want(206, get, "", "Range: bytes=1048570-1048580").equals(value[1048570:1048581]).has("Content-Range", "bytes 1048570-1048580/3145728")
	s.want(206, get, "", "Range: bytes=-7").equals(value[len(value)-7:])
	s.want(206, get, "", "Range: bytes=3145720-9999999", "If-Range: "+tag).equals(value[3145720:])
	s.want(206, get, "", "Range: bytes=0-15,3000000-3000015").says(value[:16], value[3000000:3000016])
	s.want(200, get, "", "Range: bytes=0-1", `If-Range: "another"`).equals(value)
	s.want(200, get, "", "Range: bytes=0-0"+strings.Repeat(",5-5", 16)).equals(value)
	s.want(416, get, "", "Range: bytes=3145728-").has("Content-Range", "bytes */3145728").has("ETag", "")
	s.want(416, get, "", "Range: bytes=-0").has("Content-Range", "bytes */3145728")
	s.want(206, get, "", "Range: Bytes=0-1, -0", "If-Range: "+strings.Trim(tag, `"`)).equals(value[:2]).has("Content-Range", "bytes 0-1/3145728")
	s.want(200, get, "", "Range: items=0-1").equals(value)

	s.want(200, "PUT /v1/keys/alice/a", "")
	for _, asked := range []string{"0-", "-5", "-0"} {
		s.want(200, get, "", "Range: bytes="+asked).equals("").has("Content-Range", "")
	}
}

func TestConditions(t *testing.T) {
	s := start(t, 1)
	const get, put, del = "GET /v1/keys/alice/a", "PUT /v1/keys/alice/a", "DELETE /v1/keys/alice/a"
	s.want(412, put, "0", "If-Match: *")
	s.want(404, del, "", "If-None-Match: *")
	old := s.want(200, put, "1", "If-None-Match: *").Get("ETag")
	tag := s.want(200, put, "2", "If-Match: "+old).Get("ETag")
	for _, unmet := range [][]string{
		{"If-None-Match: *"}, {"If-Match: " + old}, {"If-Match: W/" + tag}, {`If-Match: "x", ` + old}, {"If-None-Match: W/" + tag},
		{"If-Match: " + tag, "If-None-Match: " + tag},
	} {
		s.want(412, put, "3", unmet...)
		s.want(412, del, "", unmet...)
	}
	for _, spelt := range [][]string{{tag}, {strings.Trim(tag, `"`)}, {old, tag}, {"*"}} {
		var match, noneMatch []string
		for _, line := range spelt {
			match, noneMatch = append(match, "If-Match: "+line), append(noneMatch, "If-None-Match: "+line)
		}
		s.want(200, get, "", match...).equals("2")
		s.want(304, get, "", noneMatch...).equals("")
	}
	s.want(412, get, "", "If-Match: W/"+tag)
	s.want(200, get, "", `If-None-Match: ""`).equals("2")
	s.want(412, get, "", "If-Match: "+old)
	s.want(200, get, "", "If-None-Match: "+old).equals("2")
	for _, met := range []string{"If-Match: " + old + ", TAG", "If-Match: *", "If-None-Match: " + old} {
		tag = s.want(200, put, "4", strings.Replace(met, "TAG", tag, 1)).Get("ETag")
	}
	s.want(204, del, "", "If-Match: "+strings.Trim(tag, `"`))
	s.want(412, del, "", "If-Match: "+tag)
}

func TestAccess(t *testing.T) {
	s := start(t, 1)
	const get, put = "GET /v1/access/alice/a", "PUT /v1/access/alice/a"
	bob := s.with(s.web.Token(s.net.Client("bob"), "alice/", "read", "write", "grant"))
	s.want(200, get, "").says(`"readers":[],"writers":[]`)
	bob.want(403, "GET /v1/keys/alice/a", "").says("not a reader")

	s.want(200, put, `{"readers": ["bob"], "writers": ["group:ops"]}`)
	bob.want(404, "GET /v1/keys/alice/a", "")
	bob.want(403, put, `{"writers": ["bob"]}`).says("not the owner")
	shown := s.want(200, put, "\ufeff{\"writers\": [\"bob\"]}\r\n").says(`"readers":["bob"],"writers":["bob"]`)
	bob.want(200, "PUT /v1/keys/alice/a", "bob's")
	for _, bad := range []string{"", "{}", `{"reader": []}`, `{"readers": "bob"}`, `{"readers": ["<b>"]}`, `{"readers": []} {}`} {
		s.want(400, put, bad)
	}
	s.want(400, put, `{"readers": []}`, `If-Match: "a"`)
	s.want(413, put, strings.Repeat(" ", 1<<20+1))
	s.with(s.web.Token(s.alice, "alice/", "read", "write")).want(403, put, `{"readers": []}`).says("beyond what the token delegates")
	s.want(200, put, shown.body).equals(shown.body)

	s.with(s.web.Token(s.alice, "alice/", "grant")).want(200, put, `{"readers": []}`).says(`"readers":[],"writers":["bob"]`)
	bob.want(403, "GET /v1/keys/alice/a", "")
}

func TestASealedValueStaysSealed(t *testing.T) {
	s := start(t, 1)
	s.net.Client("bob")
	_, err := s.alice.Put(t.Context(), "alice/a", []byte("secret"), &client.PutOptions{Seal: true})
	faulttest.Must(t, err)
	s.want(403, "GET /v1/keys/alice/a", "").says("sealed")
	s.want(200, "PUT /v1/keys/alice/a", "newer").says(`"sealed":true`)
	s.want(403, "GET /v1/keys/alice/a", "")
	s.want(403, "PUT /v1/access/alice/a", `{"readers": ["bob"]}`).says("sealed", "peer grant")
	s.want(200, "PUT /v1/access/alice/a", `{"writers": ["bob"]}`).says(`"readers":[],"writers":["bob"]`)
	if value, _, err := s.alice.Get(t.Context(), "alice/a"); err != nil || string(value) != "newer" {
		t.Errorf("alice reads %q, %v", value, err)
	}
}

func TestAnUploadThatBreaksOffStoresNothing(t *testing.T) {
	s := start(t, 1)
	s.want(200, "PUT /v1/keys/alice/a", "old")
	for _, cut := range []string{
		"Content-Length: 10\r\n\r\nhalf", "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n", "Content-Length: 3000000\r\n\r\n" + noise(2<<20),
	} {
		l := s.send("PUT /v1/keys/alice/a", cut)
		faulttest.Must(t, l.CloseWrite())
		l.wantStatus(400)
	}
	s.want(200, "GET /v1/keys/alice/a", "").equals("old")
}

// A gateway that held either whole would have made no call by the time that the test looks.
func TestValuesStreamBothWays(t *testing.T) {
	s := start(t, 1)
	const size = 48 << 20
	var sent atomic.Int64
	s.net.Filter(func(from, _ pki.Name, bytes int) bool {
		if from == "web" {
			sent.Add(int64(bytes))
		}
		return true
	})
	body, feed := io.Pipe()
	go func() {
		_, _ = io.CopyN(feed, rand.NewChaCha8([32]byte{}), size/2)
		if sent.Load() < size/8 {
			t.Errorf("half of the body is gone, and the peer has %d bytes", sent.Load())
		}
		_, err := io.CopyN(feed, rand.NewChaCha8([32]byte{}), size/2)
		feed.CloseWithError(err)
	}()
	s.finish(s.open("PUT /v1/keys/alice/a", body)).is(200).says(fmt.Sprint(`"size":`, size)) //nolint:bodyclose // open sees to that

	download := s.open("GET /v1/keys/alice/a", nil) //nolint:bodyclose // likewise
	faulttest.Must(t, s.alice.RevokeToken(t.Context(), s.token))
	if n, err := io.Copy(io.Discard, download.Body); err == nil || n == 0 || n >= size {
		t.Errorf("a download whose token was revoked has ended after %d bytes, with %v", n, err)
	}
}

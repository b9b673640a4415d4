package gateway

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestEachKindOfErrorHasItsStatus(t *testing.T) {
	for want, err := range map[int]error{
		400: fault.Invalid, 403: fault.Denied, 404: fault.NotFound, 412: fault.Conflict, 500: errors.New("a disk"), 502: fault.Unverified,
		503: context.DeadlineExceeded, 429: fault.Unavailable.Errorf("slow down").WithRetryAfter(time.Second),
		507: fault.Unavailable.Errorf("outcome unknown: %w", fault.Unavailable.Errorf("full").WithNoSpace(true)),
	} {
		if got := statusOf(fmt.Errorf("wrapped: %w", err)); got != want {
			t.Errorf("%v has status %d, want %d", err, got, want)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for cause, spoil := range map[string]func(*Config){
		"go together": func(c *Config) { c.KeyFile = "key" },
		"missing.crt": func(c *Config) { c.CertFile, c.KeyFile = "missing.crt", "key" },
		"idle":        func(c *Config) { c.Idle = 0 },
		"body":        func(c *Config) { c.MaxBody = 0 },
		"connections": func(c *Config) { c.PerAddress = 0 },
	} {
		config := Defaults()
		spoil(&config)
		faulttest.Want(t, config.Check(), fault.Invalid, cause)
	}
	for _, origin := range []string{"", "*", "null", "app.example", "https://*.example", "https://app.example/path", "https://bob@app.example", "file://a"} {
		faulttest.Want(t, checkOrigin(origin), fault.Invalid, "not an origin")
	}
}

func TestSharesHoldEachAndAllToTheirLimits(t *testing.T) {
	s := shares[string]{each: 2, all: 3}
	release, err := s.take("alice", 2)
	faulttest.Must(t, err)
	_, errOwn := s.take("alice", 1)
	_, errAll := s.take("bob", 2)
	if !errors.Is(errOwn, errOwnShare) || !errors.Is(errAll, errAllTaken) {
		t.Fatalf("got %v and %v", errOwn, errAll)
	}
	go release()
	release, err = s.await(t.Context(), "bob", 2)
	faulttest.Must(t, err)
	over, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.await(over, "bob", 1); !errors.Is(err, errOwnShare) {
		t.Errorf("a wait in vain ends with %v", err)
	}
	if release(); s.inUse() != 0 || len(s.held) != 0 {
		t.Errorf("%v is still held", s.held)
	}
}

func FuzzAConditionIsNeverDropped(f *testing.F) {
	for _, seed := range []string{"*", `"a", W/"b"`, "a", `""`, "", `"*"`, ",", `W/`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, line string) {
		tags, err := parseTags(http.Header{"If-Match": {line}}, "If-Match")
		if err == nil && len(tags) == 0 {
			t.Fatal("the header is taken for none")
		}
		for _, found := range tags {
			if found.version == "" && (found != anyValue || !strings.Contains(line, "*")) {
				t.Fatalf("%+v has no version", found)
			}
		}
	})
}

func FuzzEveryRangeThatIsSentLiesInTheValue(f *testing.F) {
	for _, seed := range []string{"bytes=0-1", "bytes=-0", "bytes=0-0, - 00", "bytes=-+0", "BYTES=-9", "items=1-2", "bytes", "bytes=--0", ""} {
		f.Add(seed, uint8(0))
		f.Add(seed, uint8(5))
	}
	sent := regexp.MustCompile(`Content-Range: bytes (\d+)-(-?\d+)/`)
	f.Fuzz(func(t *testing.T, header string, size uint8) {
		request, response := &http.Request{Header: http.Header{"Range": {usableRange(header, int64(size))}}}, httptest.NewRecorder()
		http.ServeContent(response, request, "", time.Time{}, bytes.NewReader(make([]byte, size)))
		faulttest.Must(t, response.Header().Write(response.Body))
		ranges := sent.FindAllStringSubmatch(response.Body.String(), -1)
		if partial := response.Code == http.StatusPartialContent; partial != (len(ranges) > 0) || len(ranges) > maxRanges {
			t.Fatalf("status %d has %d ranges", response.Code, len(ranges))
		}
		for _, found := range ranges {
			first, errFirst := strconv.Atoi(found[1])
			last, errLast := strconv.Atoi(found[2])
			if errFirst != nil || errLast != nil || first > last || last >= int(size) {
				t.Fatalf("%s%d", found[0], size)
			}
		}
	})
}

func FuzzAKeyIsRoutedUnchanged(f *testing.F) {
	for _, seed := range []string{"alice/a", "", "/", "../status", "a/%2F?#+", "{key}"} {
		f.Add(seed)
	}
	all := new(Gateway).newRoutes(nil)
	f.Fuzz(func(t *testing.T, key string) {
		target, err := url.ParseRequestURI("/v1/keys/" + strings.ReplaceAll(url.PathEscape(key), "%2F", "/"))
		faulttest.Must(t, err)
		x := &exchange{request: &http.Request{Method: http.MethodPut, URL: target}}
		if err := all.find(x); err != nil || x.key != key || x.operation.name != "put" {
			t.Fatalf("got %s of %q, %v", x.operation.name, x.key, err)
		}
	})
}

func FuzzAccessChangesASideOrIsRefused(f *testing.F) {
	for _, seed := range []string{`{"readers":["bob"]}`, `{"writers":[]} x`, "null", "\xff\xfe{\x00}\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if access, err := parseAccess(body); err != nil && !errors.Is(err, fault.Invalid) || err == nil && access.Readers == nil && access.Writers == nil {
			t.Fatalf("got %+v, %v", access, err)
		}
	})
}

package caproto_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

func wantJSON[M caproto.EnrollRequest | caproto.EnrollReply | caproto.Failure](t *testing.T, message M, file string) {
	t.Helper()
	if got, err := json.Marshal(message); err != nil || string(got) != frozen(t, file) {
		t.Errorf("%s: got %s, %v", file, got, err)
	}
}

func TestFrozenEnrolmentIsWrittenAndRead(t *testing.T) {
	alice, err := pki.Load("../../pki/testdata/plain", "", time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC))
	faulttest.Must(t, err)
	token, err := caproto.ParseToken(frozen(t, "alice.token"))
	faulttest.Must(t, err)
	request, err := caproto.NewEnrollRequest(token, alice.Trust().ID(), alice.Keys())
	faulttest.Must(t, err)
	wantJSON(t, request, "request.json")

	var reply caproto.EnrollReply
	faulttest.Must(t, caproto.Decode("the reply", []byte(frozen(t, "reply.json")), &reply))
	if id, err := alice.Trust().VerifyIssued(reply.Chain); err != nil || id.Key != alice.Identity().Key {
		t.Errorf("got %+v, %v", id, err)
	}
}

func TestDecodeTakesNewFieldsAndRefusesNewVersions(t *testing.T) {
	var reply caproto.EnrollReply
	faulttest.Must(t, caproto.Decode("it", []byte(`{"version": 1, "peers": []}`), &reply))
	for text, cause := range map[string]string{
		`{"version": 2, "chain": 7}`: "newer format 2",
		`{"version": 1, "chain": 7}`: "damaged",
		`{"version": 1} {}`:          "damaged",
		`{"version": 1`:              "damaged",
		`null`:                       "no format version",
	} {
		faulttest.Want(t, caproto.Decode("it", []byte(text), &reply), fault.Invalid, cause)
	}
}

func TestFrozenFailureIsWrittenAndRead(t *testing.T) {
	const wait = 1500 * time.Millisecond
	wantJSON(t, caproto.FailureOf(fault.Unavailable.Errorf("too many calls").WithHint("slow down").WithRetryAfter(wait)), "failure.json")
	err := caproto.ErrorOf(http.StatusServiceUnavailable, []byte(frozen(t, "failure.json")))
	faulttest.Want(t, err, fault.Unavailable, "too many calls")
	if fault.Hint(err) != "slow down" || fault.RetryAfter(err) != wait {
		t.Errorf("got %q, %v", fault.Hint(err), fault.RetryAfter(err))
	}
}

func TestEachKindHasItsStatus(t *testing.T) {
	for kind, want := range map[fault.Kind]int{
		fault.Other: 500, fault.Invalid: 400, fault.NotFound: 404, fault.Denied: 403,
		fault.Unavailable: 503, fault.Conflict: 412, fault.Unverified: 502,
	} {
		if got := caproto.FailureOf(kind).Status(); got != want {
			t.Errorf("%v: got %d, want %d", kind, got, want)
		}
	}
}

func TestCallerIsNotToldTheCAsPaths(t *testing.T) {
	for err, kind := range map[error]fault.Kind{
		errors.New("/srv/ca is gone"):                                    fault.Other,
		fault.Other.Errorf("/srv/ca is damaged"):                         fault.Other,
		fmt.Errorf("lock /srv/ca: %w", context.DeadlineExceeded):         fault.Unavailable,
		&fs.PathError{Op: "write", Path: "/srv/ca", Err: syscall.ENOSPC}: fault.Unavailable,
	} {
		if got := caproto.FailureOf(err); got.Kind != kind || strings.Contains(got.Message, "/srv") {
			t.Errorf("%q is sent as %+v", err, got)
		}
	}
}

func FuzzErrorOf(f *testing.F) {
	f.Add(frozen(f, "failure.json"))
	f.Add(`{"version": 1, "kind": 0, "message": "done"}`)
	f.Add(`{"version": 1, "kind": 8, "message": "new"}`)
	f.Add(`{"version": 1, "kind": 5, "message": "wait", "retry_after_ms": 9223372036854775807}`)
	f.Add("<html>")
	f.Fuzz(func(t *testing.T, body string) {
		err := caproto.ErrorOf(http.StatusBadGateway, []byte(body))
		kind, wait := fault.KindOf(err), fault.RetryAfter(err)
		if err == nil || err.Error() == "" || kind < fault.Other || kind > fault.Unverified || wait < 0 || wait > time.Hour {
			t.Fatalf("got %q of kind %d, with a wait of %v", err, kind, wait)
		}
	})
}

func FuzzDecode(f *testing.F) {
	f.Add(frozen(f, "request.json"))
	f.Fuzz(func(t *testing.T, body string) {
		var request caproto.EnrollRequest
		if err := caproto.Decode("the request", []byte(body), &request); err != nil {
			faulttest.Want(t, err, fault.Invalid, "the request")
		} else if request.Version != caproto.Version {
			t.Fatalf("accepted version %d", request.Version)
		}
	})
}

// Package enroll is the caller's side of the CA.
//
// [Enroll] turns a token into an enrolled directory, and a [Keeper] keeps its
// certificate renewed. Neither sends a byte of its request before the server has
// shown that it is the cluster's CA.
package enroll

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Enroll makes keys in dir, under the passphrase unless it is empty, and has the
// CA that the token names certify them.
//
// If the CA refuses or cannot be found, dir is left as it was. If the outcome is
// unknown the keys stay, and the same call finishes the enrolment.
func Enroll(ctx context.Context, dir, token, passphrase string) (*pki.Credential, error) {
	parsed, err := caproto.ParseToken(token)
	if err != nil {
		return nil, err
	}
	if err := checkVacant(dir); err != nil {
		return nil, err
	}
	trust, err := fetchRoot(ctx, parsed)
	if err != nil {
		return nil, err
	}
	// The keys are on disk before the token is spent on them.
	draft, err := openDraft(dir, trust, passphrase)
	if err != nil {
		return nil, err
	}
	defer draft.close()
	request, err := caproto.NewEnrollRequest(parsed, trust.ID(), draft.keys)
	if err != nil {
		return nil, err
	}
	body, err := json.Marshal(request) //nolint:gosec // The secret is what this message is for.
	if err != nil {
		return nil, err
	}
	reply, err := (&CA{url: parsed.URL, root: trust}).postPatiently(ctx, caproto.EnrollPath, body)
	if err != nil && caproto.IsRefusal(err) {
		return nil, err
	}
	draft.keep()
	var credential *pki.Credential
	if err == nil {
		credential, err = credentialOf(reply, trust, draft.keys, time.Now())
	}
	if err == nil {
		err = draft.finish(credential, parsed.URL)
	}
	if err != nil {
		return nil, withRetryHint(err)
	}
	return credential, nil
}

func withRetryHint(err error) error {
	hint := "try again with the same token and --dir"
	if first := fault.Hint(err); first != "" {
		hint = first + "; then " + hint
	}
	return fault.KindOf(err).Errorf("%w", err).WithHint(hint).WithRetryAfter(fault.RetryAfter(err))
}

func credentialOf(body []byte, trust *pki.Trust, keys *pki.Keyset, now time.Time) (*pki.Credential, error) {
	var reply caproto.EnrollReply
	if err := caproto.Decode("the ca's reply", body, &reply); err != nil {
		return nil, fault.Unverified.Errorf("%w", err)
	}
	credential, err := pki.NewCredential(newest(trust, reply.Bulletin), reply.Chain, keys, now)
	if err != nil {
		return nil, fmt.Errorf("the ca's reply: %w", err)
	}
	return credential, nil
}

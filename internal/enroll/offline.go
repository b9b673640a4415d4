package enroll

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Request makes keys in dir, unless an earlier call has, and returns the request that
// ca sign answers. root pins the cluster.
func Request(dir string, name pki.Name, root *pki.Trust, passphrase string) ([]byte, error) {
	if _, err := pki.ParseName(string(name)); err != nil {
		return nil, err
	}
	if err := checkVacant(dir); err != nil {
		return nil, err
	}
	draft, err := openDraft(dir, root, passphrase)
	if err != nil {
		return nil, err
	}
	defer draft.close()
	if err := writeTrust(dir, root); err != nil {
		return nil, err
	}
	draft.keep()
	return RequestFor(name, root, draft.keys)
}

// RequestFor returns that request for keys that exist.
func RequestFor(name pki.Name, root *pki.Trust, keys *pki.Keyset) ([]byte, error) {
	request, err := caproto.NewEnrollRequest(caproto.Token{}, root.ID(), keys)
	if err != nil {
		return nil, err
	}
	request.Secret, request.Name = nil, name
	return json.Marshal(request) //nolint:gosec // it has no secret
}

// Finish enrols dir with the reply to its [Request].
func Finish(dir string, reply caproto.EnrollReply, passphrase string) error {
	if err := checkVacant(dir); err != nil {
		return err
	}
	if _, err := os.Stat(filepath.Join(dir, pki.KeysetFile)); err != nil {
		return fault.Invalid.Errorf("%s has made no request", dir).WithHint("give the --dir that peer enroll --request was given")
	}
	root, err := pki.LoadTrust(dir)
	if err != nil {
		return err
	}
	draft, err := openDraft(dir, root, passphrase)
	if err != nil {
		return err
	}
	defer draft.close()
	credential, err := pki.NewCredential(newest(root, reply.Bulletin), reply.Chain, draft.keys, time.Now())
	if err != nil {
		return fmt.Errorf("the ca's reply: %w", err)
	}
	return draft.finish(credential, "")
}

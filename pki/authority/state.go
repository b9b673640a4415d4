package authority

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/pki"
)

// Each file appears whole, so readers take no lock.
const recordSuffix = ".json"

// tokenRecord is tokens/HASH.json. It stays after use, so that a refusal can
// say why.
type tokenRecord struct {
	Version   int        `json:"version"`
	Name      pki.Name   `json:"name"`
	Role      pki.Role   `json:"role"`
	Groups    []pki.Name `json:"groups,omitempty"`
	Zone      pki.Name   `json:"zone,omitempty"`
	Hosts     []string   `json:"hosts,omitempty"`
	CertTTLMS int64      `json:"cert_ttl_ms"`
	Created   time.Time  `json:"created"`
	Expires   time.Time  `json:"expires"`
	Replaces  []byte     `json:"replaces,omitempty"` // the key that the name has until then
}

// identityRecord is identities/NAME.json. Writing it takes the name and spends
// the token in one step, so no crash can do one without the other.
type identityRecord struct {
	Version                int      `json:"version"`
	TokenHash              string   `json:"token_sha256"`
	Chain                  [][]byte `json:"chain"`
	EncryptionKey          []byte   `json:"encryption_key"`
	EncryptionKeySignature []byte   `json:"encryption_key_signature"`
	CertTTLMS              int64    `json:"cert_ttl_ms,omitempty"`
	// Earlier certificates of this key, while they are valid. A CRL has to list them.
	Earlier      []certificateRecord `json:"earlier,omitempty"`
	ReadmitUntil time.Time           `json:"readmit_until,omitzero"`
	Recalled     bool                `json:"recalled,omitempty"`
	Reason       string              `json:"revocation_reason,omitempty"`
	Hosts        []string            `json:"hosts,omitempty"`
	HTTPS        httpsRecord         `json:"https,omitzero"`
}

type certificateRecord struct {
	Serial  []byte    `json:"serial"`
	Expires time.Time `json:"expires"`
}

// keyRecord is keys/KEY.json, an index. It is written before the identity, and
// counts only if that identity exists and has the key. A key that it had is revoked.
type keyRecord struct {
	Version int      `json:"version"`
	Name    pki.Name `json:"name"`
}

type record interface {
	tokenRecord | identityRecord | keyRecord
}

func hashSecret(secret []byte) string {
	sum := sha256.Sum256(secret)
	return hex.EncodeToString(sum[:])
}

func (a *Authority) recordPath(folder, id string) string {
	return filepath.Join(a.dir, folder, id+recordSuffix)
}

// readRecord returns nil if there is no such file. Its errors are fault.Other:
// they are the CA's trouble, and no verdict on a caller's request.
func readRecord[R record](path string) (*R, error) {
	text, err := textfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var r R
	if err == nil {
		err = caproto.Decode(path, []byte(text), &r)
	}
	if err != nil {
		return nil, fault.Other.Errorf("%w", err)
	}
	return &r, nil
}

func writeRecord[R record](path string, r R, write func(string, []byte, fs.FileMode) error) error {
	text, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	if _, err := disk.MakeDir(filepath.Dir(path)); err != nil {
		return err
	}
	return write(path, append(text, '\n'), disk.Secret)
}

// recordIDs lists a folder in order, without the drafts that a crash left.
func (a *Authority) recordIDs(folder string) ([]string, error) {
	entries, err := os.ReadDir(a.path(folder))
	// A folder is made with its first record.
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var ids []string
	for _, entry := range entries {
		if id, ok := strings.CutSuffix(entry.Name(), recordSuffix); ok {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids, nil
}

func lockState(ctx context.Context, dir string) (io.Closer, error) {
	ctx, cancel := context.WithTimeout(ctx, maxLockWait)
	defer cancel()
	return disk.Lock(ctx, filepath.Join(dir, lockFile))
}

package evidence

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/pki"
)

const (
	version = 1

	manifestFile, signatureFile  = "MANIFEST", "MANIFEST.sig"
	witnessPrefix, witnessSuffix = "witness-", ".json"

	purpose pki.Purpose = "audit export"
)

// manifest is the auditor's word on what an export holds. Without it, a log could go from
// an export, or the witnesses that contradict one.
type manifest struct {
	Version int `json:"version"`
	Terms
	Logs []listed `json:"logs"`
}

type listed struct {
	about
	Proofs string `json:"proofs_sha256"`
}

// seal is the signature on a manifest, and what it takes to check that with any of the CA's roots.
type seal struct {
	Certificates string `json:"certificates"`
	Lineage      []byte `json:"lineage,omitempty"`
	Signature    []byte `json:"signature"`
}

// testimony is a witness's file in a log's folder.
type testimony struct {
	Certificates string   `json:"certificates"`
	Checkpoints  []string `json:"checkpoints"`
}

// folderOf gives the CA's log another name than its own only if a peer or gateway has that.
func (t *Trail) folderOf(l *log) string {
	if l.Role == checkpoint.CARole && slices.ContainsFunc(t.logs, func(other *log) bool { return other != l && other.Node == l.Node }) {
		return string(l.Node) + "+"
	}
	return string(l.Node)
}

// digestOf covers a log's small files, by name. Line ends are left out, as a copy may change them.
func digestOf(files map[string]string) string {
	sum := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		text := strings.NewReplacer("\r", "", "\n", "").Replace(files[name])
		fmt.Fprintf(sum, "%s %d %s\n", name, len(text), text)
	}
	return hex.EncodeToString(sum.Sum(nil))
}

func encodeChain(chain [][]byte) (text string) {
	for _, der := range chain {
		text += string(caproto.EncodePEM(der))
	}
	return text
}

func decodeChain(text string) (chain [][]byte) {
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		chain = append(chain, block.Bytes)
	}
	return chain
}

// write comes last, so that an export that was cut off has no signature.
func (m manifest) write(dir string, auditor *pki.Credential) error {
	text, errText := json.Marshal(m)
	s := seal{Certificates: encodeChain(auditor.Chain())}
	if auditor.Trust().Rotations() > 0 {
		s.Lineage = auditor.Trust().Lineage()
	}
	var errSign error
	s.Signature, errSign = auditor.Sign(purpose, text)
	signature, errSeal := json.MarshalIndent(s, "", "  ")
	if err := cmp.Or(errText, errSign, errSeal); err != nil {
		return err
	}
	if err := disk.Create(filepath.Join(dir, manifestFile), append(text, '\n'), disk.Secret); err != nil {
		return err
	}
	return disk.Create(filepath.Join(dir, signatureFile), append(signature, '\n'), disk.Secret)
}

// readManifest returns the trust that the export was made under, if root leads to it.
func readManifest(dir string, root *pki.Trust) (m manifest, auditor checkpoint.Party, _ error) {
	refuse := func(format string, args ...any) (manifest, checkpoint.Party, error) {
		return m, auditor, fault.Unverified.Errorf("%s is no whole export of this cluster: %s", dir, fmt.Sprintf(format, args...))
	}
	text, errText := readManifestText(filepath.Join(dir, manifestFile))
	signature, errSignature := textfile.Read(filepath.Join(dir, signatureFile))
	if err := cmp.Or(errText, errSignature); err != nil {
		return refuse("%s", err)
	}
	var s seal
	if json.Unmarshal([]byte(signature), &s) != nil {
		return refuse("%s is damaged", signatureFile)
	}
	if s.Lineage != nil {
		if extended, err := root.Extend(s.Lineage); err == nil {
			root = extended
		} else if !errors.Is(err, pki.ErrOutdated) {
			return refuse("%s", err)
		}
	}
	auditor, err := checkpoint.Identify(root, decodeChain(s.Certificates))
	switch {
	case err != nil:
		return refuse("%s", err)
	case auditor.Role != pki.Auditor:
		return refuse("%s has signed it, who is no auditor", auditor.Name)
	case root.CheckSignature(auditor.Key, purpose, text, s.Signature) != nil:
		return refuse("%s is not what %s signed", manifestFile, auditor.Name)
	}
	errDecode := json.Unmarshal(text, &m)
	if err := disk.CheckVersion(dir, m.Version, version); err != nil || errDecode == nil {
		return m, auditor, err
	}
	return refuse("%s is malformed", manifestFile)
}

// readManifestText takes one line, which may be longer than a text that people write.
func readManifestText(path string) ([]byte, error) {
	// Some thousand logs of the default size.
	const maxManifest = 64 << 20
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxManifest))
	return bytes.TrimSpace(bytes.TrimPrefix(text, []byte(byteOrderMark))), err
}

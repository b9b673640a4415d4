package pki

import (
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
)

const (
	certificateBlock = "CERTIFICATE"
	lineageBlock     = "ORTHANT LINEAGE"
)

// ClusterID tells apart clusters, even those of one name. It is drawn when the
// CA is made and stands in the root's subject, as its serialNumber attribute.
type ClusterID [16]byte

func (id ClusterID) String() string { return hex.EncodeToString(id[:]) }

// Trust is what is known of a cluster's CA: its roots, its rotations and its newest bulletin.
type Trust struct {
	cluster   Name
	id        ClusterID
	roots     []*x509.Certificate // oldest first
	lineage   []Generation
	published published
}

// ParseTrust reads the PEM text of root.crt: one or more roots of one cluster, and after a
// rotation of the root the lineage that leads to it.
func ParseTrust(text string) (*Trust, error) {
	blocks, err := splitPEM(text)
	if err != nil {
		return nil, err
	}
	var lineage []byte
	if last := len(blocks) - 1; last > 0 && blocks[last].Type == lineageBlock {
		blocks, lineage = blocks[:last], blocks[last].Bytes
	}
	certificates, err := certificatesIn(blocks)
	if err != nil {
		return nil, err
	}
	trust := &Trust{}
	for _, der := range certificates {
		root, err := trust.parseRoot(der)
		if err != nil {
			return nil, err
		}
		trust.cluster, trust.id, _ = clusterOf(root)
		trust.roots = append(trust.roots, root)
	}
	if lineage != nil {
		return trust.Extend(lineage)
	}
	return trust, nil
}

// ReadTrust reads a root.crt.
func ReadTrust(path string) (*Trust, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	trust, err := ParseTrust(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return trust, nil
}

// LoadTrust reads the root and the bulletin in a directory.
func LoadTrust(dir string) (*Trust, error) {
	trust, err := ReadTrust(filepath.Join(dir, RootFile))
	if err != nil {
		return nil, err
	}
	// The bulletin is replaced first, so read second it is never behind the root.
	bulletinPath := filepath.Join(dir, BulletinFile)
	text, err := textfile.Read(bulletinPath)
	if errors.Is(err, fs.ErrNotExist) {
		return trust, nil
	} else if err != nil {
		return nil, err
	}
	updated, err := trust.Update(text)
	switch {
	case errors.Is(err, ErrOutdated): // someone has brought a newer root by hand
		return trust, nil
	case err != nil:
		return nil, fault.Invalid.Errorf("%s: %w", bulletinPath, err).WithHint("replace it with what ca crl prints")
	}
	return updated, nil
}

// RootPEM returns the text of root.crt. It changes only with the root.
func (t *Trust) RootPEM() string {
	text := pem.EncodeToMemory(&pem.Block{Type: certificateBlock, Bytes: t.Root().Raw})
	if first := slices.IndexFunc(t.lineage, func(g Generation) bool { return g.Root == t.Root() }); first > 0 {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: lineageBlock, Bytes: encodeLineage(t.lineage[:first+1])})...)
	}
	return string(text)
}

func (t *Trust) parseRoot(der []byte) (*x509.Certificate, error) {
	root, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, fault.Invalid.Errorf("damaged certificate: %w", err)
	}
	cluster, id, ok := clusterOf(root)
	if !ok || !hasCAKey(root) || root.CheckSignatureFrom(root) != nil {
		return nil, fault.Invalid.Errorf("not the root certificate of an orthant cluster")
	}
	if t.cluster != "" && (cluster != t.cluster || id != t.id) {
		return nil, fault.Invalid.Errorf("holds the roots of more than one cluster")
	}
	return root, nil
}

// hasCAKey comes before any check of a signature by a sender's certificate: a large RSA key
// would make that take many seconds.
func hasCAKey(certificate *x509.Certificate) bool {
	return certificate.PublicKeyAlgorithm == x509.ECDSA
}

func clusterOf(root *x509.Certificate) (Name, ClusterID, bool) {
	id, err := hex.DecodeString(root.Subject.SerialNumber)
	if err != nil || len(id) != len(ClusterID{}) || len(root.Subject.Organization) != 1 {
		return "", ClusterID{}, false
	}
	name, err := ParseName(root.Subject.Organization[0])
	return name, ClusterID(id), err == nil
}

// Cluster returns the cluster's name.
func (t *Trust) Cluster() Name { return t.cluster }

// ID returns the cluster's id.
func (t *Trust) ID() ClusterID { return t.id }

// Root returns the present root. Do not modify it.
func (t *Trust) Root() *x509.Certificate { return t.roots[len(t.roots)-1] }

// Roots returns the present root as a pool, for checking the cluster's HTTPS servers.
func (t *Trust) Roots() *x509.CertPool { return poolOf(t.roots[len(t.roots)-1:]) }

func poolOf(certificates []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, certificate := range certificates {
		pool.AddCert(certificate)
	}
	return pool
}

func splitPEM(text string) ([]*pem.Block, error) {
	var blocks []*pem.Block
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		blocks = append(blocks, block)
	}
	if len(blocks) == 0 {
		return nil, fault.Invalid.Errorf("holds no whole PEM certificate")
	}
	// pem.Decode passes over a damaged block. With the issuer gone, the leaf would
	// seem to be from another cluster.
	if strings.Count(text, "-----BEGIN") != len(blocks) {
		return nil, fault.Invalid.Errorf("holds a damaged or cut-off PEM certificate")
	}
	return blocks, nil
}

func certificatesIn(blocks []*pem.Block) (certificates [][]byte, _ error) {
	for _, block := range blocks {
		if block.Type != certificateBlock {
			return nil, fault.Invalid.Errorf("holds a PEM block that is not a certificate")
		}
		certificates = append(certificates, block.Bytes)
	}
	return certificates, nil
}

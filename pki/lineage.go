package pki

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"slices"

	"example.com/orthant/internal/fault"
)

const (
	rotationPurpose Purpose = "rotation"
	// About 250 rotations. A lineage has to fit in a block of the ledger.
	maxLineage = 200 << 10
)

// ErrOutdated says that what was offered is no newer than what is known.
var ErrOutdated = fault.Conflict.Errorf("it is not newer than the one in force")

// Generation is the CA between two rotations. Do not modify its certificates.
type Generation struct {
	Root, Issuer *x509.Certificate
	// Cross is Root as the root before it has certified it, or nil if Root is not new.
	Cross *x509.Certificate

	link signedLink
}

// link is a generation as it is signed. A lineage is a DER sequence of signed ones.
type link struct {
	Previous []byte // the SHA-256 of the link before
	Root     []byte // empty if it stays
	Issuer   []byte
	Cross    []byte
}

// signedLink has both roots' signatures, so that either root vouches for the other. The
// first link has none: its root is trusted, or the second link covers it.
type signedLink struct{ Link, ByFormerRoot, ByRoot []byte }

// Generations returns the CA's, oldest first. There are none before the first bulletin.
func (t *Trust) Generations() []Generation { return slices.Clone(t.lineage) }

// Rotations counts those that the CA is known to have made.
func (t *Trust) Rotations() int { return max(len(t.lineage)-1, 0) }

// Lineage returns the proof of every rotation, for [Trust.Extend].
func (t *Trust) Lineage() []byte { return encodeLineage(t.lineage) }

func encodeLineage(generations []Generation) []byte {
	links := make([]signedLink, len(generations))
	for i, generation := range generations {
		links[i] = generation.link
	}
	der, _ := asn1.Marshal(links) // bytes always encode
	return der
}

// Origin returns the trust that the cluster began with. It is the same whatever else is known.
func (t *Trust) Origin() *Trust {
	if len(t.lineage) == 0 {
		return t
	}
	return &Trust{cluster: t.cluster, id: t.id, roots: []*x509.Certificate{t.lineage[0].Root}}
}

// Extend returns the trust after the rotations in a lineage, without a bulletin. It fails
// with [ErrOutdated] if the lineage has fewer than t.
func (t *Trust) Extend(lineage []byte) (*Trust, error) {
	var links []signedLink
	if len(lineage) > maxLineage || decodeDER(lineage, &links) != nil || len(links) == 0 {
		return nil, fault.Unverified.Errorf("the record of the ca's rotations is damaged")
	}
	next := &Trust{cluster: t.cluster, id: t.id}
	for _, signed := range links {
		if err := next.append(signed); err != nil {
			return nil, fault.Unverified.Errorf("generation %d of the ca: %w", len(next.lineage)+1, err)
		}
	}
	// A first link is not signed, and so fixes only its root.
	if shared := min(t.Rotations(), next.Rotations()); shared > 0 && !bytes.Equal(t.lineage[shared].link.Link, links[shared].Link) {
		return nil, fault.Conflict.Errorf("it follows other rotations of the ca than those that are known")
	}
	if !slices.ContainsFunc(t.roots, func(root *x509.Certificate) bool { return slices.ContainsFunc(next.roots, root.Equal) }) {
		return nil, fault.Unverified.Errorf("it is from another ca")
	}
	if next.Rotations() < t.Rotations() {
		return nil, ErrOutdated
	}
	return next, nil
}

// append is for a trust that is still being made.
func (t *Trust) append(signed signedLink) error {
	var l link
	if err := decodeDER(signed.Link, &l); err != nil {
		return err
	}
	generation, err := t.parseLink(l)
	if err != nil {
		return err
	}
	if len(t.lineage) > 0 {
		former := t.lineage[len(t.lineage)-1]
		if previous := sha256.Sum256(former.link.Link); !bytes.Equal(l.Previous, previous[:]) {
			return errors.New("it does not follow the one before")
		}
		if t.checkCA(former.Root, rotationPurpose, signed.Link, signed.ByFormerRoot) != nil || t.checkCA(generation.Root, rotationPurpose, signed.Link, signed.ByRoot) != nil {
			return errors.New("its roots have not both signed it")
		}
	}
	if generation.link = signed; len(l.Root) > 0 {
		t.roots = append(t.roots, generation.Root)
	}
	t.lineage = append(t.lineage, generation)
	return nil
}

func (t *Trust) parseLink(l link) (generation Generation, err error) {
	if len(l.Root) == 0 && len(t.roots) > 0 {
		generation.Root = t.Root()
	} else if generation.Root, err = t.parseRoot(l.Root); err != nil {
		return generation, err
	}
	if len(l.Cross) > 0 {
		if generation.Cross, err = x509.ParseCertificate(l.Cross); err != nil {
			return generation, err
		}
	}
	generation.Issuer, err = parseIssuer(l.Issuer, generation.Root)
	return generation, err
}

func parseIssuer(der []byte, root *x509.Certificate) (*x509.Certificate, error) {
	issuer, err := x509.ParseCertificate(der)
	if err != nil || !issuer.IsCA || issuer.CheckSignatureFrom(root) != nil {
		return nil, errors.New("its issuer is not its root's")
	}
	return issuer, nil
}

// Begin returns t with issuer as its first, unless it has a lineage. It is for the CA.
func (t *Trust) Begin(issuer *x509.Certificate) (*Trust, error) {
	if len(t.lineage) > 0 {
		return t, nil
	}
	first, err := asn1.Marshal(link{Root: t.Root().Raw, Issuer: issuer.Raw})
	if err != nil {
		return nil, err
	}
	return t.Extend(encodeLineage([]Generation{{link: signedLink{Link: first}}}))
}

// Rotate returns t with one more generation. It is for the CA, after [Trust.Begin]. The
// two keys are the same unless the root is new.
func (t *Trust) Rotate(next Generation, formerRootKey, rootKey crypto.Signer) (*Trust, error) {
	if len(t.lineage) == 0 {
		return nil, errors.New("the first generation is not known")
	}
	previous := sha256.Sum256(t.lineage[len(t.lineage)-1].link.Link)
	l := link{Previous: previous[:], Issuer: next.Issuer.Raw}
	if next.Cross != nil {
		l.Root, l.Cross = next.Root.Raw, next.Cross.Raw
	}
	encoded, errEncode := asn1.Marshal(l)
	byFormer, errFormer := t.signAsCA(formerRootKey, rotationPurpose, encoded)
	byRoot, errRoot := t.signAsCA(rootKey, rotationPurpose, encoded)
	if err := errors.Join(errEncode, errFormer, errRoot); err != nil {
		return nil, err
	}
	next.link = signedLink{encoded, byFormer, byRoot}
	lineage := encodeLineage(append(t.Generations(), next))
	if len(lineage) > maxLineage {
		return nil, fault.Invalid.Errorf("the record of the ca's rotations is at its limit of %d KiB", maxLineage>>10)
	}
	return t.Extend(lineage)
}

func (t *Trust) signAsCA(key crypto.Signer, purpose Purpose, message []byte) ([]byte, error) {
	return crypto.SignMessage(key, rand.Reader, signedBytes(purpose, t.id, message), crypto.SHA256)
}

func (t *Trust) checkCA(signer *x509.Certificate, purpose Purpose, message, signature []byte) error {
	return signer.CheckSignature(x509.ECDSAWithSHA256, signedBytes(purpose, t.id, message), signature)
}

// decodeDER takes only the one encoding of a value, so that nothing rides along unchecked.
func decodeDER[T any](der []byte, into *T) error {
	if _, err := asn1.Unmarshal(der, into); err != nil {
		return err
	}
	if again, err := asn1.Marshal(*into); err != nil || !bytes.Equal(again, der) {
		return errors.New("it has fields that this release does not know")
	}
	return nil
}

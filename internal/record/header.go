package record

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"strings"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func parseHeader(raw *wire.Header) (Header, error) {
	if raw.GetVersion() > version || raw.GetKind() > wire.Kind_KIND_PULSE {
		return Header{}, wire.ErrNewer
	}
	key, errKey := acl.ParseKey(raw.GetKey())
	writer, errWriter := pki.ParseName(raw.GetWriter())
	stamp := StampOf(raw.GetStamp())
	_, errStamp := pki.ParseName(string(stamp.Writer))
	if stamp.Step > 0 && stamp == (Stamp{Step: stamp.Step}) {
		errStamp = nil // it descends from the empty register
	}
	if errors.Join(errKey, errWriter, errStamp) != nil || len(raw.GetCompletions()) > maxCompletions || raw.GetVersion() != version ||
		len(raw.GetWriterKey()) != len(pki.PublicKey{}) || len(raw.GetSha256()) != sha256.Size {
		return Header{}, wire.ErrMalformed
	}
	header := Header{
		Key:         key,
		Kind:        raw.GetKind(),
		Stamp:       stamp,
		Writer:      writer,
		WriterKey:   pki.PublicKey(raw.GetWriterKey()),
		SHA256:      [sha256.Size]byte(raw.GetSha256()),
		Size:        raw.GetSize(),
		ContentType: raw.GetContentType(),
		Time:        time.UnixMicro(raw.GetTimeMicros()).UTC(),
	}
	if raw.GetExpiresMicros() != 0 {
		header.Expires = time.UnixMicro(raw.GetExpiresMicros()).UTC()
	}
	var errAgency, errContent, errPart error
	header.Agency, errAgency = parseAgency(raw)
	header.Content, errContent = parseContent(header, raw.GetContent())
	header.Part, errPart = parsePart(header, raw.GetPart())
	return header, cmp.Or(errAgency, header.check(), errContent, errPart)
}

func parseAgency(raw *wire.Header) (Agency, error) {
	if raw.GetOnBehalfOf() == "" && len(raw.GetDelegation()) == 0 {
		return Agency{}, nil
	}
	user, err := pki.ParseName(raw.GetOnBehalfOf())
	proof, whole := delegation.ProofOf(raw.GetDelegation())
	if err != nil || !whole || proof == (delegation.Proof{}) {
		return Agency{}, wire.ErrMalformed
	}
	return Agency{user, proof}, nil
}

func parseContent(h Header, raw *wire.Content) (Content, error) {
	if raw == nil {
		return Content{Size: h.Size, SHA256: h.SHA256}, nil
	}
	content := Content{Size: raw.GetSize(), Sealed: raw.GetSealed()}
	copy(content.SHA256[:], raw.GetSha256())
	copy(content.Upload[:], raw.GetUpload())
	switch uploadSize := len(raw.GetUpload()); {
	case h.Kind != wire.Kind_KIND_VALUE:
		return Content{}, errors.New("only a value has a manifest")
	case len(raw.GetSha256()) != sha256.Size || uploadSize != 0 && uploadSize != len(UploadID{}) || !content.InManifest():
		return Content{}, wire.ErrMalformed
	case content.Size < 0 || content.Size > MaxContent:
		return Content{}, errors.New("its value's size is out of range")
	}
	return content, nil
}

// maxSize returns the largest body of a kind of record.
func maxSize(kind wire.Kind) int64 {
	switch kind {
	case wire.Kind_KIND_VALUE:
		return MaxBody
	case wire.Kind_KIND_ACCESS:
		return maxListBody
	case wire.Kind_KIND_CHUNK:
		return MaxChunk
	default:
		return 0
	}
}

func isPlausible(t time.Time) bool { return t.Year() >= 1 && t.Year() <= 9999 }

func (h Header) check() error {
	isList := h.Kind == wire.Kind_KIND_ACCESS
	switch {
	case h.Kind <= wire.Kind_KIND_UNSPECIFIED:
		return errors.New("it has no kind")
	case h.Stamp.Step > 0 && RegisterOf(h.Kind) != wire.Register_REGISTER_VALUE:
		return errors.New("only a value or a deletion is a successor")
	case h.Stamp.Step == 0 && h.Stamp.Counter == 0:
		return errors.New("its counter is zero")
	case h.Stamp.Step == 0 && h.Stamp.Writer != h.Writer:
		return errors.New("its stamp is another writer's")
	case h.Size < 0 || h.Size > maxSize(h.Kind):
		return errors.New("its size is out of range")
	case isList && cmp.Or(h.Agency.User, h.Writer) != h.Key.Owner():
		return errors.New("only its owner signs a key's access list")
	case h.Kind != wire.Kind_KIND_VALUE && !h.Expires.IsZero():
		return errors.New("only a value expires")
	case !isPlausible(h.Time) || !isPlausible(h.Expires):
		return errors.New("its time is out of range")
	}
	return checkContentType(h.ContentType)
}

func checkContentType(contentType string) error {
	if len(contentType) > maxContentType || strings.ContainsFunc(contentType, func(r rune) bool { return r < ' ' || r > '~' }) {
		return fault.Invalid.Errorf("a content type is up to %d printable ASCII characters", maxContentType)
	}
	return nil
}

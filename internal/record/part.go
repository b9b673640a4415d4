package record

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// MaxChunk holds 4 MiB of a value, sealed.
	MaxChunk = 4<<20 + 1<<10
	// MaxPatience is the longest that a pulse keeps an upload's chunks.
	MaxPatience = 365 * 24 * time.Hour

	uploadNonceSize = 16
)

// UploadID is the hash of an upload's parent, writer and nonce. Only the parent's
// readers and replicas, and the holders of its parts, learn it.
type UploadID [sha256.Size]byte

func uploadID(parent acl.Key, writer pki.Name, nonce []byte) UploadID {
	return sha256.Sum256(fmt.Appendf(nil, "orthant upload\x00%s\x00%s\x00%s", parent, writer, nonce))
}

// ChunkName returns where a chunk is kept. The name fixes parent, writer and bytes, so
// any record that passes under it is as good as another.
func (id UploadID) ChunkName(owner pki.Name, hash [sha256.Size]byte) acl.Key {
	return acl.Key(fmt.Sprintf("%s/%x/%x", owner, id, hash))
}

// PulseName returns where an upload's pulse is kept.
func (id UploadID) PulseName(owner pki.Name) acl.Key {
	return acl.Key(fmt.Sprintf("%s/%x/pulse", owner, id))
}

// UploadOf returns the id in a part's name, or zero if that is not one.
func UploadOf(name acl.Key) UploadID {
	_, rest, _ := strings.Cut(string(name), "/")
	text, _, _ := strings.Cut(rest, "/")
	id, err := hex.DecodeString(text)
	if err != nil || len(id) != len(UploadID{}) {
		return UploadID{}
	}
	return UploadID(id)
}

// Part ties a chunk or a pulse to its upload.
type Part struct {
	Parent acl.Key
	Upload UploadID

	// A pulse promises another within Patience. The last one instead gives the stamp
	// that the manifest is sent with.
	Patience time.Duration
	Manifest Stamp
}

// Upload signs the parts of one large value.
type Upload struct {
	writer *pki.Credential
	parent acl.Key
	nonce  [uploadNonceSize]byte
}

// NewUpload starts an upload for a key.
func NewUpload(writer *pki.Credential, parent acl.Key) Upload {
	u := Upload{writer: writer, parent: parent}
	rand.Read(u.nonce[:])
	return u
}

// ID returns the upload's id.
func (u Upload) ID() UploadID { return uploadID(u.parent, u.writer.Identity().Name, u.nonce[:]) }

// Chunk signs a chunk. It keeps body.
func (u Upload) Chunk(body []byte, now time.Time) (*Record, error) {
	header := u.header(wire.Kind_KIND_CHUNK, body, 1, now)
	header.Key = string(u.ID().ChunkName(u.parent.Owner(), [sha256.Size]byte(header.GetSha256())))
	return signHeader(u.writer, purpose, header, body)
}

// Pulse signs the pulse with this counter. Manifest is zero in all but the last.
func (u Upload) Pulse(counter uint64, patience time.Duration, manifest Stamp, now time.Time) (*Record, error) {
	header := u.header(wire.Kind_KIND_PULSE, nil, counter, now)
	header.Key = string(u.ID().PulseName(u.parent.Owner()))
	header.Part.PatienceMicros, header.Part.Manifest = patience.Microseconds(), manifest.Wire()
	return signHeader(u.writer, purpose, header, nil)
}

func (u Upload) header(kind wire.Kind, body []byte, counter uint64, now time.Time) *wire.Header {
	header := Draft{Kind: kind, Body: body}.header(u.writer, Stamp{Counter: counter, Writer: u.writer.Identity().Name}, now)
	header.Part = &wire.Part{Parent: string(u.parent), Nonce: u.nonce[:]}
	return header
}

// parsePart checks that a part is under its rightful name.
func parsePart(h Header, raw *wire.Part) (Part, error) {
	if RegisterOf(h.Kind) != wire.Register_REGISTER_PART {
		if raw != nil {
			return Part{}, errors.New("only a chunk or a pulse has a parent")
		}
		return Part{}, nil
	}
	parent, err := acl.ParseKey(raw.GetParent())
	if err != nil || len(raw.GetNonce()) != uploadNonceSize || raw.GetPatienceMicros() < 0 || raw.GetPatienceMicros() > MaxPatience.Microseconds() {
		return Part{}, wire.ErrMalformed
	}
	part := Part{
		Parent: parent, Upload: uploadID(parent, h.Writer, raw.GetNonce()),
		Patience: time.Duration(raw.GetPatienceMicros()) * time.Microsecond, Manifest: StampOf(raw.GetManifest()),
	}
	name := part.Upload.PulseName(parent.Owner())
	if h.Kind == wire.Kind_KIND_CHUNK {
		name = part.Upload.ChunkName(parent.Owner(), h.SHA256)
	}
	if h.Key != name {
		return Part{}, errors.New("its name is not that of its upload and bytes")
	}
	return part, nil
}

package archive

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire/archivepb"
	"example.com/orthant/pki"
)

var errCutOff = fault.Unverified.Errorf("the archive is cut off")

// damaged makes any fault in an archive's bytes a failure of verification.
func damaged(format string, args ...any) error {
	return fault.Unverified.Errorf("the archive is damaged or altered: "+format, args...)
}

// partWriter signs each part over the hash of all before it.
type partWriter struct {
	out      io.Writer
	archiver *pki.Credential
	sofar    hash.Hash
}

func newPartWriter(out io.Writer, archiver *pki.Credential) (partWriter, error) {
	w := partWriter{out, archiver, sha256.New()}
	_, err := fmt.Fprintf(io.MultiWriter(out, w.sofar), "%s%d\n", magic, version)
	return w, err
}

func (w partWriter) write(part *archivepb.Part) error {
	size := proto.Size(part)
	framed := binary.BigEndian.AppendUint32(make([]byte, 0, 4+size+ed25519.SignatureSize), uint32(size)) //nolint:gosec // records are bounded
	framed, err := proto.MarshalOptions{}.MarshalAppend(framed, part)
	if err != nil {
		return err
	}
	w.sofar.Write(framed)
	signature, err := w.archiver.Sign(purpose, w.sofar.Sum(nil))
	if err != nil {
		return err
	}
	w.sofar.Write(signature)
	_, err = w.out.Write(append(framed, signature...))
	return err
}

type partReader struct {
	in    io.Reader
	sofar hash.Hash
}

func newPartReader(in io.Reader) (partReader, error) {
	r := partReader{in, sha256.New()}
	foreign := fault.Unverified.Errorf("this is not an archive, or its start is damaged")
	var line string
	for letter := make([]byte, 1); !strings.HasSuffix(line, "\n"); line += string(letter) {
		if !strings.HasPrefix(magic, line[:min(len(line), len(magic))]) || len(line) > 2*len(magic) {
			return r, foreign
		}
		if err := fill(r.in, letter); err != nil {
			return r, err
		}
	}
	number, marked := strings.CutPrefix(strings.TrimSuffix(line, "\n"), magic)
	found, err := strconv.Atoi(number)
	if !marked || err != nil || found < 1 {
		return r, foreign
	}
	r.sofar.Write([]byte(line))
	return r, disk.CheckVersion("the archive", found, version)
}

func fill(in io.Reader, p []byte) error {
	_, err := io.ReadFull(in, p)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCutOff
	}
	return err
}

// signedPart has yet to be checked.
type signedPart struct {
	encoded, sum, signature []byte
}

func (r partReader) read() (signedPart, error) {
	var length [4]byte
	if err := fill(r.in, length[:]); err != nil {
		return signedPart{}, err
	}
	size := binary.BigEndian.Uint32(length[:])
	if size > maxPart {
		return signedPart{}, damaged("a part of %d bytes is past the limit", size)
	}
	rest := make([]byte, size+ed25519.SignatureSize)
	if err := fill(r.in, rest); err != nil {
		return signedPart{}, err
	}
	part := signedPart{encoded: rest[:size], signature: rest[size:]}
	r.sofar.Write(length[:])
	r.sofar.Write(part.encoded)
	part.sum = r.sofar.Sum(nil)
	r.sofar.Write(part.signature)
	return part, nil
}

package store

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/cockroachdb/pebble/v2"

	"example.com/orthant/acl"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// A chunk's bytes are a file, so that they are written once, are never compacted, and
// give their space back at once. The file comes before its record, and goes after it.
const chunksDir = "chunks"

func (s *Store) chunkDir(partition overlay.Partition) string {
	return filepath.Join(s.config.Dir, chunksDir, fmt.Sprintf("%03x", partition))
}

// HasChunks reports whether a partition may have files.
func (s *Store) HasChunks(partition overlay.Partition) bool {
	_, err := os.Stat(s.chunkDir(partition))
	return !errors.Is(err, fs.ErrNotExist)
}

func chunkFile(name acl.Key) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(name))) }

func (s *Store) chunkPath(at slot) string {
	return filepath.Join(s.chunkDir(at.partition), chunkFile(at.key))
}

// chunkContext needs no digest, since a chunk's name fixes its bytes.
func chunkContext(at slot) []byte { return append(at.name(partRecord), 0) }

func (s *Store) writeChunk(at slot, body []byte) error {
	sealed, err := s.config.Cipher.Encrypt(body, chunkContext(at))
	if err != nil {
		return err
	}
	if _, err := disk.MakeDir(s.chunkDir(at.partition)); err != nil {
		return err
	}
	return disk.ReplaceLarge(s.chunkPath(at), sealed, disk.Secret)
}

func (s *Store) readChunk(at slot) ([]byte, error) {
	sealed, err := disk.ReadLarge(s.chunkPath(at))
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.EIO) {
		return nil, err
	}
	body, err := s.config.Cipher.Decrypt(sealed, chunkContext(at))
	if err != nil {
		return nil, s.damaged(at.name(partRecord))
	}
	return body, nil
}

// Reclaim deletes the parts in a partition that unused picks, and any file that a
// crash has left without its record. Unused runs under the partition's lock.
func (s *Store) Reclaim(partition overlay.Partition, unused func(*record.Record) bool) error {
	s.locks[partition].Lock()
	defer s.locks[partition].Unlock()
	iterator, err := s.following(slot{partition, wire.Register_REGISTER_PART, ""})
	if err != nil {
		return err
	}
	batch := s.db.NewBatch()
	defer batch.Close()
	var gone []delta
	kept := map[string]bool{}
	err = s.walk(iterator, func(part *record.Record) bool {
		if unused(part) {
			gone = append(gone, s.deltaOf(part, nil))
			_ = batch.Delete(slot{partition: partition, key: part.Key}.name(partRecord), nil) // only an indexed batch can fail
		} else if part.Kind == wire.Kind_KIND_CHUNK {
			kept[chunkFile(part.Key)] = true
		}
		return true
	})
	if err == nil && !batch.Empty() {
		err = batch.Commit(pebble.Sync)
	}
	if err != nil {
		return err
	}
	s.account(gone...)
	return s.keepFiles(partition, kept)
}

func (s *Store) keepFiles(partition overlay.Partition, kept map[string]bool) error {
	dir := s.chunkDir(partition)
	if len(kept) == 0 {
		return os.RemoveAll(dir)
	}
	files, err := os.ReadDir(dir)
	for _, file := range files {
		if !kept[file.Name()] {
			err = errors.Join(err, os.Remove(filepath.Join(dir, file.Name())))
		}
	}
	return err
}

// Pack turns folders into archives whose bytes depend on their names and content alone,
// which the tar and zip of Linux and macOS have no common way to do.
//
//	pack FROM TO NAME.tar.gz|NAME.zip...
//
// Each archive in TO holds the folder FROM/NAME, dated by SOURCE_DATE_EPOCH.
// TO/SHA256SUMS lists them.
package main

import (
	"archive/tar"
	"archive/zip"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

func main() {
	log.SetFlags(0)
	epoch, err := strconv.ParseInt(os.Getenv("SOURCE_DATE_EPOCH"), 10, 64)
	if err != nil || len(os.Args) < 4 {
		log.Fatal("usage: SOURCE_DATE_EPOCH=SECONDS pack FROM TO ARCHIVE...")
	}
	if err := pack(source{os.DirFS(os.Args[1]), time.Unix(epoch, 0).UTC()}, os.Args[2], os.Args[3:]); err != nil {
		log.Fatal("pack: ", err)
	}
}

//nolint:gosec // the paths are the caller's own, and archives are for everyone
func pack(from source, to string, archives []string) error {
	var sums []byte
	for _, name := range archives {
		file, err := os.Create(filepath.Join(to, name))
		if err != nil {
			return err
		}
		sum := sha256.New()
		if err := errors.Join(from.write(io.MultiWriter(file, sum), name), file.Close()); err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sum.Sum(nil), name)
	}
	return os.WriteFile(filepath.Join(to, "SHA256SUMS"), sums, 0o644)
}

type source struct {
	fs.FS
	date time.Time
}

func (s source) write(w io.Writer, archive string) error {
	if folder, isZip := strings.CutSuffix(archive, ".zip"); isZip {
		return s.zip(w, folder)
	}
	return s.tar(w, strings.TrimSuffix(archive, ".tar.gz"))
}

func (s source) tar(w io.Writer, folder string) error {
	packed := gzip.NewWriter(w)
	archive := tar.NewWriter(packed)
	err := s.each(folder, func(path string, mode fs.FileMode, size int64) (io.Writer, error) {
		return archive, archive.WriteHeader(&tar.Header{Name: path, Mode: int64(mode), Size: size, ModTime: s.date})
	})
	return errors.Join(err, archive.Close(), packed.Close())
}

func (s source) zip(w io.Writer, folder string) error {
	archive := zip.NewWriter(w)
	err := s.each(folder, func(path string, mode fs.FileMode, _ int64) (io.Writer, error) {
		header := &zip.FileHeader{Name: path, Method: zip.Deflate, Modified: s.date}
		header.SetMode(mode)
		return archive.CreateHeader(header)
	})
	return errors.Join(err, archive.Close())
}

// each copies the files under folder in the order of their names. Their modes do not
// come from the disk, where they depend on the umask.
func (s source) each(folder string, begin func(path string, mode fs.FileMode, size int64) (io.Writer, error)) error {
	return fs.WalkDir(s, folder, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(s.FS, path)
		if err != nil {
			return err
		}
		mode := fs.FileMode(0o644)
		if strings.HasPrefix(path, folder+"/bin/") {
			mode = 0o755
		}
		w, err := begin(path, mode, int64(len(content)))
		if err == nil {
			_, err = w.Write(content)
		}
		return err
	})
}

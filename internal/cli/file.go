package cli

import (
	"context"
	"io"
	"os"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
)

// Input is a file, a pipe or a device that a command reads.
type Input struct{ *os.File }

// OpenInput opens path, where - is standard input.
func OpenInput(ctx context.Context, path string) (Input, error) {
	// A named pipe opens only once it has a writer.
	return Await(ctx, func() (Input, error) {
		file := os.Stdin
		if path != "-" {
			var err error
			if file, err = os.Open(path); err != nil {
				return Input{}, fault.Invalid.Errorf("%w", err)
			}
		}
		if info, err := file.Stat(); err == nil && info.IsDir() {
			_ = file.Close() // it was only read
			return Input{}, fault.Invalid.Errorf("%s is a directory", file.Name())
		}
		return Input{file}, nil
	})
}

// Remaining returns how many bytes are left to read, if this is a regular file.
func (in Input) Remaining() (size int64, known bool) {
	info, err := in.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return 0, false
	}
	offset, err := in.Seek(0, io.SeekCurrent)
	return max(info.Size()-offset, 0), err == nil
}

// Stream returns the input with reads that do not block past the end of ctx.
func (in Input) Stream(ctx context.Context) io.Reader {
	if _, regular := in.Remaining(); regular {
		return in.File
	}
	return Reader(ctx, in.File)
}

// Save is [disk.Save], where - is stdout. No pipe blocks it past the end of ctx.
func Save(ctx context.Context, path string, stdout io.Writer, fill disk.Fill) error {
	if path == "-" {
		return fill(Writer(ctx, stdout))
	}
	if info, err := os.Stat(path); err != nil || info.Mode().IsRegular() {
		return disk.Save(path, fill)
	}
	// There is no draft to clear away, so all of it can be abandoned.
	_, err := Await(ctx, func() (struct{}, error) { return struct{}{}, disk.Save(path, fill) })
	return err
}

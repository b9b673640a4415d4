package cli

import (
	"context"
	"io"
	"os"

	"example.com/orthant/internal/fault"
)

// Section is what was left of an input, at any offset.
type Section struct {
	*io.SectionReader
	io.Closer
}

// Rereadable returns the rest of the input. That of a pipe is first copied to a private
// temporary file.
func (in Input) Rereadable(ctx context.Context) (Section, error) {
	if size, regular := in.Remaining(); regular {
		offset, err := in.Seek(0, io.SeekCurrent)
		return Section{io.NewSectionReader(in, offset, size), io.NopCloser(nil)}, err
	}
	file, err := os.CreateTemp("", "orthant-")
	if err != nil {
		return Section{}, err
	}
	spool := temporary{file}
	_ = os.Remove(file.Name()) // so that no crash leaves it; Windows refuses, and Close tries again
	size, err := io.Copy(file, in.Stream(ctx))
	if err != nil {
		_ = spool.Close() // err is what the caller needs
		return Section{}, fault.KindOf(err).Errorf("keep the input for a second reading: %w", err).WithHint("give a file, or set TMPDIR")
	}
	return Section{io.NewSectionReader(file, 0, size), spool}, nil
}

type temporary struct{ file *os.File }

func (t temporary) Close() error {
	defer os.Remove(t.file.Name())
	return t.file.Close()
}

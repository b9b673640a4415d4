// Package progress shows how far a transfer has come.
//
// A [Bar] is drawn only on a terminal, only once the transfer has lasted a moment,
// and is wiped when it ends, so a command that succeeds stays quiet. It is safe for
// concurrent use.
package progress

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"

	"example.com/orthant/internal/cli"
)

// Unknown is the total of a transfer whose size is not known until it ends.
const Unknown = -1

const (
	delay   = 300 * time.Millisecond
	refresh = 100 * time.Millisecond
	// With its figures, the bar fits in 80 columns.
	width = 20
)

// Bar counts the bytes that are written to it.
type Bar struct {
	program string
	out     io.Writer

	mu     sync.Mutex
	drawn  *progressbar.ProgressBar // nil unless on a terminal
	due    time.Time
	unseen int64
}

// New returns a bar for total bytes on the standard error of a program. One for 0
// bytes is never drawn.
func New(program string, stderr io.Writer, total int64) *Bar {
	b := &Bar{program: program, out: stderr, due: time.Now().Add(delay)}
	if total != 0 && cli.IsTerminal(stderr) {
		b.drawn = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(stderr), progressbar.OptionSetWidth(width), progressbar.OptionClearOnFinish(),
			progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true), progressbar.OptionShowCount(),
			progressbar.OptionShowTotalBytes(total != Unknown), progressbar.OptionSetSpinnerChangeInterval(0))
		b.drawn.StartWithoutRender()
	}
	return b
}

// Write counts p. It never fails: a transfer matters more than its picture.
func (b *Bar) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.unseen += int64(len(p))
	if b.drawn != nil && time.Now().After(b.due) {
		_ = b.drawn.Add64(b.unseen) // it fails for a file that has grown
		b.unseen, b.due = 0, time.Now().Add(refresh)
	}
	return len(p), nil
}

// ReaderAt returns r with what is read from it counted.
func (b *Bar) ReaderAt(r io.ReaderAt) io.ReaderAt { return counted{r, b} }

type counted struct {
	from io.ReaderAt
	bar  *Bar
}

func (c counted) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.from.ReadAt(p, offset)
	c.bar.Write(p[:n]) //nolint:errcheck // it never fails
	return n, err
}

// Sayf prints a line in the program's name, whether or not on a terminal.
func (b *Bar) Sayf(format string, args ...any) {
	_ = b.Aside(func() error { // standard error is the last place to report to
		_, err := fmt.Fprintf(b.out, "%s: %s\n", b.program, cli.Printable(fmt.Sprintf(format, args...)))
		return err
	})
}

// Aside wipes the bar and calls write, one call at a time.
func (b *Bar) Aside(write func() error) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.wipe()
	return write()
}

// Close wipes the bar for good.
func (b *Bar) Close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.wipe()
	b.drawn = nil
}

func (b *Bar) wipe() {
	if b.drawn != nil {
		_ = b.drawn.Clear() // as for Write
	}
}

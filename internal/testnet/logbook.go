package testnet

import (
	"log/slog"
	"slices"
	"strings"
	"sync"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

// logbook keeps what the nodes log, and judges it when the test ends.
type logbook struct {
	mu        sync.Mutex
	lines     []string
	tolerated []string
}

func newLogbook(t faulttest.T) *logbook {
	b := &logbook{}
	t.Cleanup(func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		for _, line := range b.lines {
			alarming := strings.Contains(line, "level=ERROR") || strings.Contains(line, "msg=misconduct")
			if alarming && !slices.ContainsFunc(b.tolerated, func(text string) bool { return strings.Contains(line, text) }) {
				t.Errorf("unexpected: %s", line)
			}
		}
		if t.Failed() {
			t.Logf("the nodes' logs:\n%s", strings.Join(b.lines, ""))
		}
	})
	return b
}

func (b *logbook) logger(name pki.Name) *slog.Logger {
	return slog.New(slog.NewTextHandler(b, nil)).With("node", name)
}

func (b *logbook) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.lines = append(b.lines, string(line))
	return len(line), nil
}

// Tolerate lets lines that hold text pass, such as "subject=p4" for that peer's misconduct.
func (b *logbook) Tolerate(text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.tolerated = append(b.tolerated, text)
}

// Logged reports whether a node has logged a line that holds text.
func (b *logbook) Logged(text string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.ContainsFunc(b.lines, func(line string) bool { return strings.Contains(line, text) })
}

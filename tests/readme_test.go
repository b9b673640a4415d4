package tests

import (
	"regexp"
	"strings"
	"testing"

	"example.com/orthant/internal/disk/disktest"
)

// The example runs as written, but for its ports and its pauses: the test waits
// for each server instead. A comment after a command is all that it prints.
func TestTheReadmesExample(t *testing.T) {
	t.Parallel()
	_, section, _ := strings.Cut(disktest.Read(t, "..", "README.md"), "## A cluster by hand")
	_, example, _ := strings.Cut(section, "```sh\n")
	example, _, _ = strings.Cut(example, "```")
	free := map[string]string{}
	example = regexp.MustCompile(`127\.0\.0\.1:\d+`).ReplaceAllStringFunc(example, func(address string) string {
		if free[address] == "" {
			free[address] = freeAddress(t)
		}
		return free[address]
	})

	s, shown := newShell(t), 0
	for line := range strings.Lines(example) {
		command, printed, shows := strings.Cut(line, "  # ")
		server, isServer := strings.CutSuffix(line, " &\n")
		switch {
		case isServer:
			s.serve(server, "is serving")
		case shows:
			shown++
			if stdout, stderr, _ := s.try(command); stdout+stderr != printed {
				t.Errorf("%s printed %q, want %q", command, stdout+stderr, printed)
			}
		case !strings.HasPrefix(line, "sleep "):
			s.run(line)
		}
	}
	if shown < 2 {
		t.Errorf("the example shows %d results", shown)
	}
}

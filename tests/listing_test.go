package tests

import (
	"strings"
	"syscall"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

func listing(s *shell) {
	s.run(`for rest in b 'a b' "$(printf 'a\033[2J')" a; do echo x | peer put --dir alice "alice/ls/$rest"; done`)
	s.run("peer grant --dir alice alice/ls/b --readers bob")
	const keys = " | cut -c 38-"
	s.want("peer ls --dir alice alice/ls/"+keys, "alice/ls/a\n"+`alice/ls/a\x1b[2J`+"\nalice/ls/a b\nalice/ls/b\n")
	s.want("peer ls --dir alice alice/ls/ --after 'alice/ls/a ' --limit 1"+keys, "alice/ls/a b\n")
	s.want("peer ls --dir alice alice/ls/none", "")
	shown := s.run("peer ls --dir bob alice/ls/ --json")
	if !strings.HasPrefix(shown, `{"key":"alice/ls/b","size":2,`) || !strings.Contains(shown, `"expires":null`) || strings.Count(shown, "\n") != 1 {
		s.t.Errorf("bob is shown %v", shown)
	}
	s.refused(2, "negative", "peer ls --dir alice alice/ --limit -1")
}

func watching(s *shell) {
	watch := s.serve("peer watch --dir alice alice/watched/ --json", "watching")
	for _, step := range []struct{ line, event string }{
		{"echo x | peer put --dir alice alice/watched/a", `{"type":"put","key":"alice/watched/a","version":"1-`},
		{"peer rm --dir alice alice/watched/a", `{"type":"delete","key":"alice/watched/a","version":"2-`},
		{"echo x | peer put --dir alice alice/watched/b --ttl 50ms", `{"type":"expire","key":"alice/watched/b","version":"1-`},
	} {
		s.run(step.line)
		s.await(step.event, func() bool { return strings.Contains(disktest.Read(s.t, watch.Log), step.event) })
	}
	faulttest.Must(s.t, watch.Signal(syscall.SIGINT))
}

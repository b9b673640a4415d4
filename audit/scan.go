package audit

import (
	"bytes"
	"strconv"
	"strings"

	"example.com/orthant/internal/logdir"
	"example.com/orthant/pki"
)

// scanLine reads a line that has the stored spelling and no escape, several times faster than
// encoding/json. For any other it returns false, and leaves into as it was.
func scanLine(line []byte, into *Event) bool {
	for _, b := range line {
		if b < ' ' || b == '\\' {
			return false
		}
	}
	if !bytes.HasPrefix(line, []byte(logdir.LinePrefix)) {
		return false
	}
	s := scanner{rest: string(line[len(logdir.LinePrefix):])}
	var e Event
	if e.Time.UnmarshalText([]byte(s.quoted())) != nil {
		return false
	}
	e.Node = pki.Name(s.text(`,"node":"`))
	seq, hasSeq := s.number(logdir.SeqPrefix)
	e.Action, e.Subject, e.Key = s.text(`,"action":"`), pki.Name(s.text(`,"subject":"`)), s.text(`,"key":"`)
	e.Outcome, e.Reason, e.Remote = Outcome(s.text(`,"outcome":"`)), s.text(`,"reason":"`), s.text(`,"remote":"`)
	e.Call, e.Writer, e.Version = s.text(`,"call":"`), pki.Name(s.text(`,"writer":"`)), s.text(`,"version":"`)
	count, _ := s.number(`,"count":`)
	e.Seq, e.Count, e.Gateway = uint64(seq), count, pki.Name(s.text(`,"gateway":"`)) //nolint:gosec // it has no sign
	if s.rest != "}" || !hasSeq {
		return false
	}
	*into = e
	return true
}

// scanner takes each field if it comes next. What it cannot take stays in rest.
type scanner struct{ rest string }

func (s *scanner) text(start string) string {
	rest, found := strings.CutPrefix(s.rest, start)
	if !found {
		return ""
	}
	s.rest = rest
	return s.quoted()
}

func (s *scanner) quoted() (text string) {
	text, s.rest, _ = strings.Cut(s.rest, `"`)
	return text
}

func (s *scanner) number(start string) (n int, ok bool) {
	rest, found := strings.CutPrefix(s.rest, start)
	after := strings.TrimLeft(rest, "0123456789")
	digits := rest[:len(rest)-len(after)]
	if !found || len(digits) > 1 && digits[0] == '0' {
		return 0, false
	}
	n, err := strconv.Atoi(digits)
	if err == nil {
		s.rest = after
	}
	return n, err == nil
}

package child_test

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"testing"
	"time"

	"example.com/orthant/internal/child"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault/faulttest"
)

// run calls ready when the script has printed a byte, and returns once no process is
// left that could print another.
func run(t *testing.T, script string, limits child.Limits, ready func()) error {
	t.Helper()
	r, w, err := os.Pipe()
	faulttest.Must(t, err)
	defer r.Close()
	faulttest.Must(t, r.SetDeadline(time.Now().Add(time.Minute)))
	silent := make(chan error)
	go func() {
		if _, err := r.Read(make([]byte, 1)); err == nil {
			ready()
		}
		_, err := io.ReadAll(r)
		silent <- err
	}()
	cmd := exec.Command("sh", "-c", script) //nolint:gosec // the tests' own lines
	cmd.Stdout = w
	outcome := child.Run(cmd, limits)
	faulttest.Must(t, errors.Join(w.Close(), <-silent))
	return outcome
}

func TestTheStatusIsTheProgramsOwn(t *testing.T) {
	for script, want := range map[string]error{
		"true": nil, "exit 42": cli.Status(42), "kill -9 $$": cli.Status(137),
		// An interrupt leaves it more than the grace.
		"trap 'sleep 0.1; exit 3' TERM; echo; while :; do sleep 0.01; done": cli.Status(3),
	} {
		ctx, interrupt := context.WithCancel(t.Context())
		if err := run(t, script, child.Limits{Interrupt: ctx, Permit: t.Context()}, interrupt); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", script, err, want)
		}
	}
}

func TestNothingOutlivesItsPermit(t *testing.T) {
	for script, grace := range map[string]time.Duration{
		"echo; sleep 100":                        time.Hour,
		"(trap '' TERM; echo; sleep 100) & wait": time.Hour,
		"trap '' TERM; echo; sleep 100; true":    time.Millisecond,
	} {
		ctx, revoke := context.WithCancel(t.Context())
		limits := child.Limits{Interrupt: t.Context(), Permit: ctx, Grace: grace}
		if err := run(t, script, limits, revoke); !errors.Is(err, child.ErrStopped) {
			t.Errorf("%s: %v", script, err)
		}
	}
}

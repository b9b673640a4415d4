// Package inbox carries audit events from any process that changes a CA to the one that
// keeps its log. Each waits in a file of its own, for as long as no server runs.
package inbox

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/wire"
)

const (
	folder, suffix = "audit-inbox", ".event"
	// The log gives an event the time at which it is taken in. One that has waited longer names its own.
	onTime = 2 * time.Second
)

type remoteKey struct{}

// WithRemote returns a context whose events are for a caller at this address.
func WithRemote(ctx context.Context, remote string) context.Context {
	return context.WithValue(ctx, remoteKey{}, remote)
}

// Remote undoes [WithRemote], and is empty without it.
func Remote(ctx context.Context) string {
	remote, _ := ctx.Value(remoteKey{}).(string)
	return remote
}

// Post returns once e is on disk, in the directory of a CA.
func Post(ctx context.Context, caDir string, e audit.Event) error {
	// Its id shows it as one event if a crash has it taken in twice.
	e.Node, e.Time, e.Call = checkpoint.CAName, time.Now(), wire.CallID(rand.Uint64()) //nolint:gosec // no secret
	e.Remote = Remote(ctx)
	line, errLine := e.MarshalJSON()
	_, errDir := disk.MakeDir(filepath.Join(caDir, folder))
	err := cmp.Or(errLine, errDir)
	if err == nil {
		err = disk.Replace(filepath.Join(caDir, folder, fmt.Sprintf("%020d-%s%s", e.Time.UnixNano(), e.Call, suffix)), line, disk.Secret)
	}
	if err != nil {
		return fmt.Errorf("cannot write the audit event, so nothing was changed: %w", err)
	}
	return nil
}

// Drain moves the events that wait into log, oldest first. Only one call may run at a time.
func Drain(ctx context.Context, caDir string, log *audit.Log) error {
	files, err := os.ReadDir(filepath.Join(caDir, folder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, file := range files {
		if !strings.HasSuffix(file.Name(), suffix) {
			continue
		}
		path := filepath.Join(caDir, folder, file.Name())
		line, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		e, err := audit.ParseEvent(line)
		if err != nil {
			e = audit.Event{Action: "gap", Outcome: audit.Deny, Reason: fmt.Sprintf("%s was damaged while it waited: %s", file.Name(), line)}
		} else if time.Since(e.Time) > onTime {
			e.Reason = fmt.Sprintf("at %s: %s", e.Time.Format(time.RFC3339), e.Reason)
		}
		if err := log.Commit(ctx, e); err != nil {
			return err
		}
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	return nil
}

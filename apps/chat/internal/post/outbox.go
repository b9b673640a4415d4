package post

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/client"
)

const (
	maxQueued = 10_000
	// The other side cannot push our clock to where it would wrap.
	maxClock = 1 << 62

	lockPause, lockPatience = 5 * time.Millisecond, 30 * time.Second
)

// outbox is the messages that wait on this machine, each in a file of its own and encrypted
// for the keyset, and the clock of each conversation. Any number of processes may share it.
type outbox struct {
	dir  string
	keys *client.Keyset
}

func (o outbox) queue() string { return filepath.Join(o.dir, "outbox") }

func (o outbox) path(id ID, to string) string { return filepath.Join(o.queue(), id.String()+"-"+to) }

func outboxLabel(path string) string { return "chat outbox " + filepath.Base(path) }

// add returns once the message is on disk.
func (o outbox) add(ctx context.Context, to, text string, now time.Time) (m Message, _ error) {
	err := o.locked(ctx, func() error {
		if waiting, err := os.ReadDir(o.queue()); err == nil && len(waiting) >= maxQueued {
			return problem.New(client.ErrUnavailable, "the outbox is full, with %d messages", maxQueued)
		}
		clock := max(uint64(max(now.UnixMicro(), 0)), o.clock(to)+1)
		m = Message{ID: newID(clock), From: o.keys.Name(), To: to, Time: now.UTC(), Text: text, State: Queued}
		plain, err := json.Marshal(letter{m.Time, m.Text})
		if err != nil {
			return err
		}
		sealed, err := o.keys.Encrypt(plain, outboxLabel(o.path(m.ID, to)))
		if err == nil {
			err = o.setClock(to, clock)
		}
		if err != nil {
			return err
		}
		return o.write(o.path(m.ID, to), sealed)
	})
	return m, err
}

// observe has later messages to name follow this one, whatever the time is here.
func (o outbox) observe(ctx context.Context, name string, id ID) error {
	if id.clock() <= o.clock(name) || id.clock() > maxClock {
		return nil
	}
	return o.locked(ctx, func() error { return o.setClock(name, max(id.clock(), o.clock(name))) })
}

func (o outbox) clockPath(name string) string { return filepath.Join(o.dir, "with-"+name+".clock") }

// clock is zero where it is lost, and the time of day then stands in.
func (o outbox) clock(name string) uint64 {
	text, _ := os.ReadFile(o.clockPath(name))
	clock, err := strconv.ParseUint(string(text), 10, 63)
	if err != nil {
		return 0
	}
	return clock
}

func (o outbox) setClock(name string, clock uint64) error {
	return o.write(o.clockPath(name), strconv.AppendUint(nil, clock, 10))
}

// list returns the waiting messages, oldest first. One that cannot be decrypted is unreadable.
func (o outbox) list() (waiting []Message, _ error) {
	files, err := os.ReadDir(o.queue())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, file := range files {
		m := Message{From: o.keys.Name(), State: Queued}
		id, to, _ := strings.Cut(file.Name(), "-")
		if m.To = to; m.ID.UnmarshalText([]byte(id)) != nil {
			continue // such as what a file manager leaves
		}
		path := o.path(m.ID, m.To)
		sealed, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue // another process has just sent it
		}
		if err != nil {
			return nil, err
		}
		waiting = append(waiting, m.opened(o.keys, sealed, outboxLabel(path)))
	}
	return waiting, nil
}

// opened returns m with what an encrypted letter holds.
func (m Message) opened(keys *client.Keyset, sealed []byte, label string) Message {
	var inside letter
	plain, err := keys.Decrypt(sealed, label)
	if m.Unreadable = err != nil || json.Unmarshal(plain, &inside) != nil || checkText(inside.Text) != nil; !m.Unreadable {
		m.Time, m.Text = inside.Time.UTC(), inside.Text
	}
	// The whole conversation would fail to print.
	if year := m.Time.Year(); year < 0 || year > lastYear {
		m.Time = time.Time{}
	}
	return m
}

func (o outbox) has(m Message) bool {
	_, err := os.Stat(o.path(m.ID, m.To))
	return !errors.Is(err, fs.ErrNotExist)
}

// remove needs no sync: a message that comes back after a crash is stored where it already is.
func (o outbox) remove(m Message) error {
	if err := os.Remove(o.path(m.ID, m.To)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (o outbox) locked(ctx context.Context, change func() error) error {
	if err := os.MkdirAll(o.queue(), 0o700); err != nil {
		return err
	}
	// A command that is out of time still keeps its message.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lockPatience)
	defer cancel()
	lock := flock.New(filepath.Join(o.dir, "lock"))
	if _, err := lock.TryLockContext(ctx, lockPause); err != nil {
		return fmt.Errorf("lock the outbox: %w", err)
	}
	defer lock.Close()
	return change()
}

// write replaces a file whole, under the lock.
func (o outbox) write(path string, content []byte) error {
	draft := filepath.Join(o.dir, "draft")
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	// Up to the identity's directory, since those between may be new.
	return errors.Join(syncDir(filepath.Dir(path)), syncDir(o.dir), syncDir(filepath.Dir(o.dir)))
}

func syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot, and journals names itself
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

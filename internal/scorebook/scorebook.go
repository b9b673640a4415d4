// Package scorebook keeps a reputation table in a file, so that a restart ends no block.
//
// Several processes may share a file: each save first takes in what the others have seen.
// A Book is safe for concurrent use.
package scorebook

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"example.com/orthant/internal/disk"
	"example.com/orthant/reputation"
)

const (
	version = 1
	// Others hold the file only while they write it.
	lockTimeout = 2 * time.Second
)

// ErrDamaged marks a file that cannot be understood. The next save replaces it.
var ErrDamaged = errors.New("the file of scores is damaged")

// Book is a table and its file.
type Book struct {
	Table *reputation.Table
	Path  string
	// OffendersOnly leaves out those who have never offended, and writes nothing if that is all.
	OffendersOnly bool
}

type contents struct {
	Version int                 `json:"version"`
	Records []reputation.Record `json:"records"`
}

// Load adds the file's records to the table. A missing file has none.
func (b Book) Load() error {
	text, err := os.ReadFile(b.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	var stored contents
	err = json.Unmarshal(text, &stored)
	if stored.Version > version {
		return disk.CheckVersion(b.Path, stored.Version, version)
	}
	if err != nil || stored.Version != version || b.Table.Restore(stored.Records, time.Now()) != nil {
		return fmt.Errorf("%s: %w", b.Path, ErrDamaged)
	}
	return nil
}

// Save writes the table to the file.
func (b Book) Save() error {
	if len(b.records()) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), lockTimeout)
	defer cancel()
	lock, err := disk.Lock(ctx, b.Path+".lock")
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := b.Load(); err != nil && !errors.Is(err, ErrDamaged) {
		return err
	}
	text, err := json.Marshal(contents{version, b.records()})
	if err != nil {
		return err
	}
	return disk.Replace(b.Path, append(text, '\n'), disk.Secret)
}

func (b Book) records() []reputation.Record {
	return slices.DeleteFunc(b.Table.Records(time.Now()), func(r reputation.Record) bool { return b.OffendersOnly && r.Offences == 0 })
}

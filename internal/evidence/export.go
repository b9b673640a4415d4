package evidence

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/pki"
)

// CheckVacant fails unless an export can go in dir without replacing anything.
func CheckVacant(dir string) error {
	entries, err := os.ReadDir(dir)
	if dir == "" || len(entries) > 0 || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fault.Invalid.Errorf("%q is not a new or empty directory", dir)
	}
	return nil
}

// Export copies the evidence into dir as it is, sound or not, and signs for it as the auditor.
// If logs are missing it still does, and then fails as fault.Unavailable.
func (t *Trail) Export(ctx context.Context, dir string, auditor *pki.Credential) error {
	if err := CheckVacant(dir); err != nil {
		return err
	}
	m := manifest{Version: version, Taken: t.Taken, Since: t.Since, Logs: make([]listed, len(t.logs))}
	copies, copying := errgroup.WithContext(ctx)
	copies.SetLimit(logsAtOnce)
	for i, l := range t.logs {
		copies.Go(func() (err error) {
			m.Logs[i], err = l.export(copying, filepath.Join(dir, t.folderOf(l)))
			return err
		})
	}
	if err := copies.Wait(); err != nil {
		return err
	}
	if err := m.write(dir, auditor); err != nil {
		return err
	}
	var missing []string
	for _, l := range t.logs {
		if cause := cmp.Or(l.Missing, l.Withheld); cause != "" {
			missing = append(missing, fmt.Sprint(l.Node, ": ", cause))
		}
	}
	if len(missing) > 0 {
		return fault.Unavailable.Errorf("the export is written without all of %d of %d logs: %s", len(missing), len(t.logs), strings.Join(missing, "; "))
	}
	return nil
}

// export fails only for the disk's sake. A log that cannot be fetched is listed as missing.
func (l *log) export(ctx context.Context, folder string) (listed, error) {
	for attempt := 1; ; attempt++ {
		if err := os.RemoveAll(folder); err != nil {
			return listed{}, err
		}
		if _, err := disk.MakeDir(folder); err != nil {
			return listed{}, err
		}
		if l.Missing != "" {
			l.Segments = nil
			break
		}
		errFetch, errDisk := l.copySegments(ctx, logdir.Dir(folder))
		if errDisk != nil || errors.Is(ctx.Err(), context.Canceled) {
			return listed{}, cmp.Or(errDisk, ctx.Err())
		}
		if errFetch == nil {
			break
		}
		if !errors.Is(errFetch, errOvertaken) || attempt == attempts {
			l.Missing = textOf(l.Node, errFetch)
		}
	}
	proofs := map[string]string{logdir.CheckpointFile: strings.ToValidUTF8(string(l.checkpoint), "?"), pki.IdentityFile: encodeChain(l.chain)}
	for _, d := range l.dossiers {
		said := testimony{Certificates: encodeChain(d.witnessChain)}
		for _, sighting := range d.Wire.GetSightings() {
			said.Checkpoints = append(said.Checkpoints, string(sighting.GetCheckpoint()))
		}
		text, err := json.MarshalIndent(said, "", "  ")
		if err != nil {
			return listed{}, err
		}
		proofs[witnessPrefix+string(d.Witness)+witnessSuffix] = string(text) + "\n"
	}
	for name, text := range proofs {
		if err := disk.Create(filepath.Join(folder, name), []byte(text), disk.Secret); err != nil {
			return listed{}, err
		}
	}
	return listed{l.about, digestOf(proofs)}, nil
}

// copySegments leaves out what the keeper says is missing or damaged, for a verifier to find.
func (l *log) copySegments(ctx context.Context, to logdir.Dir) (errFetch, errDisk error) {
	for _, first := range l.Segments {
		for path, hashes := range map[string]bool{to.Lines(first): false, to.Hashes(first): true} {
			from, err := l.files.open(ctx, first, hashes)
			if err == nil {
				source := &watched{Reader: from}
				errDisk = disk.Save(path, func(w io.Writer) error {
					_, err := io.Copy(w, source)
					return err
				})
				if err = cmp.Or(source.err, from.Close()); err == nil && errDisk != nil {
					return nil, errDisk
				}
			}
			if err != nil && !isDamage(err) {
				return err, nil
			}
		}
	}
	return nil, nil
}

// watched tells a failure to read from one to write.
type watched struct {
	io.Reader
	err error
}

func (w *watched) Read(into []byte) (int, error) {
	n, err := w.Reader.Read(into)
	if err != io.EOF { //nolint:errorlint // as io.Copy does
		w.err = err
	}
	return n, err
}

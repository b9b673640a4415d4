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
	m := manifest{Version: version, Terms: t.Terms, Logs: make([]listed, len(t.logs))}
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

// export lists a log as missing if it cannot be fetched or does not fit, so that no keeper can
// stop the export of the others.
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
		err := l.copySegments(ctx, logdir.Dir(folder))
		if err == nil {
			break
		} else if errors.Is(ctx.Err(), context.Canceled) {
			return listed{}, ctx.Err()
		}
		if !errors.Is(err, errOvertaken) || attempt == attempts {
			l.Missing = textOf(l.Node, err)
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
func (l *log) copySegments(ctx context.Context, to logdir.Dir) error {
	for _, first := range l.Segments {
		for path, hashes := range map[string]bool{to.Lines(first): false, to.Hashes(first): true} {
			err := disk.Save(path, func(w io.Writer) error {
				from, err := l.files.open(ctx, first, hashes)
				if err != nil {
					return err
				}
				defer from.Close()
				_, err = io.Copy(w, from)
				return err
			})
			if err != nil && !isDamage(err) {
				return err
			}
		}
	}
	return nil
}

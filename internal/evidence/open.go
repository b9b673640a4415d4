package evidence

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/internal/trail"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const byteOrderMark = "\ufeff"

// Open reads an export. It needs only a root of the cluster, old or new, and no clock. The
// period starts at since, or at the export's own start if that is later.
func Open(dir string, root *pki.Trust, since time.Time) (*Trail, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fault.Invalid.Errorf("%w", err).WithHint("give the directory that peer audit export wrote")
	}
	m, auditor, err := readManifest(dir, root)
	if err != nil {
		return nil, err
	}
	t := &Trail{Auditor: auditor.Name, Terms: m.Terms}
	if since.After(t.Since) {
		t.Since = since
	}
	for _, listed := range m.Logs {
		if _, err := pki.ParseName(string(listed.Node)); err != nil {
			return nil, fault.Unverified.Errorf("%s: %w", manifestFile, err)
		}
		t.logs = append(t.logs, &log{about: listed.about})
	}
	folders := map[string]bool{}
	for i, l := range t.logs {
		folders[t.folderOf(l)] = true
		if err := l.load(filepath.Join(dir, t.folderOf(l)), m.Logs[i].Proofs, auditor.Trust); err != nil {
			l.defect = err.Error()
		}
	}
	for _, entry := range entries {
		if planted, _ := fs.Glob(os.DirFS(filepath.Join(dir, entry.Name())), "*"+logdir.LinesSuffix); len(planted) > 0 && !folders[entry.Name()] {
			return nil, fault.Unverified.Errorf("%s holds a log that %s did not export", filepath.Join(dir, entry.Name()), t.Auditor)
		}
	}
	return t, nil
}

// load takes all that it can, and returns the first fault.
func (l *log) load(folder, digest string, trust *pki.Trust) error {
	entries, flaw := os.ReadDir(folder)
	proofs := map[string]string{}
	for _, entry := range entries {
		name := entry.Name()
		first, isSegment := logdir.FirstOf(name, logdir.LinesSuffix)
		switch _, isListed := slices.BinarySearch(l.Segments, first); {
		case strings.HasPrefix(name, "."): // what file managers leave
		case strings.HasSuffix(name, logdir.LinesSuffix) && (!isSegment || !isListed):
			flaw = cmp.Or(flaw, fmt.Errorf("%s has been added to the export", name))
		case entry.Type().IsRegular() && (name == logdir.CheckpointFile || name == pki.IdentityFile || strings.HasPrefix(name, witnessPrefix)):
			proofs[name], _ = textfile.Read(filepath.Join(folder, name)) // then the digest differs
		}
	}
	l.files, l.checkpoint, l.chain = exported(folder), []byte(proofs[logdir.CheckpointFile]), decodeChain(proofs[pki.IdentityFile])
	if keeper, err := checkpoint.Identify(trust, l.chain); err == nil && keeper.Name == l.Node && keeper.Role == l.Role {
		l.keeper = keeper
	} else if l.chain != nil || l.Missing == "" && !l.Gone {
		return cmp.Or(flaw, fmt.Errorf("%s is not that of %s", pki.IdentityFile, l.Node))
	}
	for _, name := range slices.Sorted(maps.Keys(proofs)) {
		if !strings.HasPrefix(name, witnessPrefix) {
			continue
		}
		if err := l.loadTestimony(proofs[name], trust); err != nil {
			flaw = cmp.Or(flaw, fmt.Errorf("%s: %w", name, err))
		}
	}
	if flaw == nil && digestOf(proofs) != digest {
		return errors.New("its checkpoint or its witnesses are not those that were exported")
	}
	return flaw
}

func (l *log) loadTestimony(text string, trust *pki.Trust) error {
	var said testimony
	if json.Unmarshal([]byte(text), &said) != nil {
		return errors.New("it is damaged")
	}
	chain := decodeChain(said.Certificates)
	witness, err := checkpoint.Identify(trust, chain)
	if err != nil {
		return err
	}
	kept := &wire.Dossier{Certificates: l.chain}
	for _, signed := range said.Checkpoints {
		kept.Sightings = append(kept.Sightings, &wire.Sighting{Checkpoint: []byte(signed)})
	}
	d, err := trail.OpenDossier(kept, witness)
	if err == nil {
		l.dossiers = append(l.dossiers, dossier{d, chain})
	}
	return err
}

// exported is the folder of a log in an export.
type exported logdir.Dir

func (e exported) open(_ context.Context, first uint64, hashes bool) (io.ReadCloser, error) {
	path := logdir.Dir(e).Lines(first)
	if hashes {
		path = logdir.Dir(e).Hashes(first)
	}
	// A pipe would never end.
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || err == nil && !info.Mode().IsRegular() {
		return nil, fault.NotFound.Errorf("%s is missing", path)
	}
	return os.Open(path)
}

package witness

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	dossierSuffix = ".dossier"
	// A keeper must not be able to push its own break out of a dossier with more of them. Past
	// maxBreaks it is witnessed no more, until the oldest is as old as retention lets events get.
	maxBreaks = 32
	// MaxSightings is above what thinning leaves after a century, with every break.
	MaxSightings = 128
)

// Format is that of a witness's directory.
func Format() disk.Format { return disk.Format{Name: "orthant-witness", Version: 1} }

// ID names the dossier of a party's log. A name with a new key begins another.
func ID(keeper checkpoint.Party) string {
	return fmt.Sprintf("%s+%s+%x", keeper.Role, keeper.Name, keeper.Key[:8])
}

// dossier is one that is being added to.
type dossier struct {
	*wire.Dossier
	of   *keeper
	held checkpoint.Checkpoint // that of its head
}

func (d *dossier) head() *wire.Sighting {
	if len(d.GetSightings()) == 0 {
		return nil
	}
	return d.Sightings[len(d.Sightings)-1]
}

func (d *dossier) add(signed []byte, self checkpoint.Signer, now time.Time) error {
	cosigned, err := d.of.Cosign(signed, self, now)
	if err == nil {
		d.Sightings = thin(append(d.Sightings, &wire.Sighting{Checkpoint: cosigned, SeenMicros: now.UnixMicro()}))
	}
	return err
}

// end keeps the head from being thinned, as the last of its log.
func (d *dossier) end(now time.Time, breakAge time.Duration) error {
	breaks := slices.DeleteFunc(slices.Clone(d.Sightings), func(s *wire.Sighting) bool { return !s.GetLast() })
	if len(breaks) >= maxBreaks {
		if now.Sub(time.UnixMicro(breaks[0].GetSeenMicros())) < breakAge {
			return fault.Denied.Errorf("the log of %s has broken off %d times", d.of.Name, len(breaks))
		}
		d.Sightings = d.Sightings[slices.Index(d.Sightings, breaks[0])+1:]
	}
	d.head().Last = true
	return nil
}

// thin drops sightings so that those left lie further apart the older they are. The next
// one covers a dropped one, which would only have told more exactly where a rewrite begins.
func thin(sightings []*wire.Sighting) []*wire.Sighting {
	newest := sightings[len(sightings)-1].GetSeenMicros()
	for i := len(sightings) - 2; i > 0; i-- {
		before, after := sightings[i-1].GetSeenMicros(), sightings[i+1].GetSeenMicros()
		// The count decides only under a clock that jumps about.
		if !sightings[i].GetLast() && (after-before <= newest-after || len(sightings) > MaxSightings) {
			sightings = slices.Delete(sightings, i, i+1)
		}
	}
	return sightings
}

func (w *Witness) path(id string) string { return filepath.Join(w.Dir, id+dossierSuffix) }

// read returns nil if there is no dossier. One that is damaged is kept aside, and logged.
func (w *Witness) read(id string) (*dossier, error) {
	data, err := os.ReadFile(w.path(id))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fault.Unavailable.Errorf("%w", err)
	}
	self, d := checkpoint.PartyOf(w.View.Self()), &dossier{Dossier: &wire.Dossier{}}
	errDecode := wire.Decode(data, d.Dossier)
	party, errParty := checkpoint.Identify(self.Trust, d.GetCertificates())
	if cmp.Or(errDecode, errParty) == nil && ID(party) == id {
		if head, err := party.OpenCosigned(d.head().GetCheckpoint(), self); err == nil {
			d.of, d.held = &keeper{party, d.GetCertificates()}, head.Checkpoint
			return d, nil
		}
	}
	w.Log.Warn("what was witnessed of an audit log is damaged, and is set aside", "file", w.path(id))
	_ = w.Audit.Append(audit.Event{Action: "witness", Outcome: audit.Deny, Reason: "the dossier " + id + " is damaged"}) // the file stays
	return nil, os.Rename(w.path(id), w.path(id)+".damaged")
}

func (w *Witness) save(d *dossier) error {
	data, errData := proto.Marshal(d.Dossier)
	marked, err := Format().Check(w.Dir)
	if err == nil && !marked {
		_, err = disk.MakeDir(w.Dir)
		err = cmp.Or(err, Format().Mark(w.Dir))
	}
	if err := cmp.Or(errData, err); err != nil {
		return err
	}
	return disk.Replace(w.path(d.GetId()), data, disk.Secret)
}

// Dossiers shows an auditor a page of them. The first page of all follows a fresh round.
func (w *Witness) Dossiers(ctx context.Context, request *wire.DossiersRequest) (*wire.DossiersReply, error) {
	if request.GetAfter() == "" && !request.GetGateways() {
		w.refresh(ctx)
	}
	files, err := os.ReadDir(w.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	reply, room := &wire.DossiersReply{}, wire.LogPage
	for _, file := range files {
		id, is := strings.CutSuffix(file.Name(), dossierSuffix)
		if !is || id <= request.GetAfter() || request.GetGateways() && !strings.HasPrefix(id, string(pki.Gateway)+"+") {
			continue
		}
		if reply.More = room <= 0; reply.More {
			break
		}
		d, err := w.read(id)
		if err != nil {
			return nil, err
		} else if d == nil {
			continue
		}
		if request.GetGateways() {
			d.Sightings = d.GetSightings()[max(len(d.GetSightings())-1, 0):]
		}
		reply.Dossiers, room = append(reply.Dossiers, d.Dossier), room-proto.Size(d.Dossier)
	}
	return reply, nil
}

package replica

import (
	"fmt"
	"sync"

	"example.com/orthant/audit"
	"example.com/orthant/internal/record"
)

// One that is forgotten may be copied back from a slower replica, and is reclaimed again.
const maxReclaimed = 1 << 16

// reclaimed is the uploads whose parts repair must not bring back.
type reclaimed struct {
	mu      sync.Mutex
	uploads map[record.UploadID]bool
}

func (r *reclaimed) has(upload record.UploadID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.uploads[upload]
}

func (r *reclaimed) add(upload record.UploadID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.uploads == nil || len(r.uploads) >= maxReclaimed {
		r.uploads = map[record.UploadID]bool{}
	}
	r.uploads[upload] = true
}

// Condemn logs that the upload of a part is of no more use, and keeps repair from
// copying any of it. Only then may its parts be discarded.
func (r *Replica) Condemn(part *record.Record) error {
	upload := part.Part.Upload
	if r.reclaimed.has(upload) {
		return nil
	}
	err := r.Guard.Audit.Append(audit.Event{
		Action: "reclaim", Subject: r.View.Name(), Key: string(part.Part.Parent), Writer: part.Writer, Outcome: audit.Allow,
		Reason: fmt.Sprintf("upload %x is unused", upload[:4]),
	})
	if err == nil {
		r.reclaimed.add(upload)
	}
	return err
}

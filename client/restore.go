package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/archive"
	"example.com/orthant/internal/batch"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// RestoreOptions are the choices of a [Client.Restore]. A nil *RestoreOptions makes none.
type RestoreOptions struct {
	// Root is the path of a root.crt, whose cluster the archive must be from. Without it,
	// an archive from another cluster than the client's is taken on its own word.
	Root string
	// Archiver is who must have made the archive. By default it is the caller's name.
	Archiver string
	// OldDir holds a further keyset to open sealed values with, under OldPassphrase. Its
	// certificate need not be valid.
	OldDir, OldPassphrase string
	// KeepAccess leaves lists and grants as they are.
	KeepAccess bool
	// Warn hears, one sentence at a time, of an origin that nothing vouches for, of each
	// right that is about to be given, and of each value that is not restored.
	Warn func(string)
}

// Restore verifies all of an archive, and only then stores its keys, as new versions
// that the caller signs. Only their owner may. A key's value and list take the place of
// the present ones, the archive's grants at or under its prefix are added, and all else
// is left alone. Expired values are passed over, and sealed ones are sealed anew.
//
// If a value cannot be opened, the rest are restored and the call fails. A restore is not
// atomic, and can be repeated.
func (c *Client) Restore(ctx context.Context, file io.ReaderAt, options *RestoreOptions) (Archive, error) {
	options = cmp.Or(options, &RestoreOptions{})
	end, err := c.begin()
	if err != nil {
		return Archive{}, err
	}
	defer end()
	r := &restoration{client: c, keepAccess: options.KeepAccess, report: archive.NewReport(options.Warn)}
	if r.keysets, err = c.keysets(options); err != nil {
		return Archive{}, err
	}
	a, err := r.verify(ctx, file, options)
	if err != nil {
		return Archive{}, err
	}
	// The grants go first, so that their readers are among those whom values are sealed for.
	if err := r.grants(ctx, a); err != nil {
		return Archive{}, err
	}
	return Archive(a.Summary()), r.report.Close(batch.Run(ctx, func(ctx context.Context, keys *batch.Batch) error {
		for entry, err := range a.Entries(file) {
			if err == nil {
				err = keys.Go(entry.Size(), func() error { return r.key(ctx, entry) })
			}
			if err != nil {
				return err
			}
		}
		return nil
	}))
}

func (c *Client) keysets(options *RestoreOptions) ([]*pki.Keyset, error) {
	own := c.view.Self().Keys()
	if options.OldDir == "" {
		return []*pki.Keyset{own}, nil
	}
	old, err := pki.ReadKeyset(filepath.Join(options.OldDir, pki.KeysetFile), options.OldPassphrase)
	return []*pki.Keyset{own, old}, err
}

type restoration struct {
	client     *Client
	keysets    []*pki.Keyset
	keepAccess bool
	report     *archive.Report
}

func (r *restoration) verify(ctx context.Context, file io.ReaderAt, options *RestoreOptions) (a *archive.Archive, err error) {
	origin, self := archive.Origin{Home: r.client.view.Self().Trust()}, r.client.view.Name()
	if options.Root != "" {
		if origin.Pinned, err = pki.ReadTrust(options.Root); err != nil {
			return nil, err
		}
	}
	if a, err = archive.Verify(ctx, io.NewSectionReader(file, 0, math.MaxInt64), origin); err != nil {
		return nil, err
	}
	// Another writer could store the values, but not narrow the lists that they would be under.
	if a.Prefix.Owner() != self {
		return nil, fault.Denied.Errorf("the archive holds the keys of %s, and %s may not restore those", a.Prefix.Owner(), self)
	}
	if err := a.MadeBy(cmp.Or(options.Archiver, string(self))); err != nil {
		return nil, err
	}
	if doubt := origin.Doubt(a); doubt != "" {
		r.report.Warn(doubt)
	}
	return a, nil
}

// grants takes none away and rewraps nothing, since a grant also covers keys that the
// archive knows nothing of.
func (r *restoration) grants(ctx context.Context, a *archive.Archive) error {
	if r.keepAccess {
		return nil
	}
	present, err := r.client.grantsAround(ctx, a.Prefix)
	if err != nil {
		return err
	}
	for _, grant := range r.report.Grants(a, present) {
		if err := r.client.changePrefix(ctx, string(grant.Prefix), accessOf(grant.List), acl.List.Union); err != nil {
			return fmt.Errorf("restore the grant on %q: %w", grant.Prefix, err)
		}
	}
	return nil
}

func (r *restoration) key(ctx context.Context, entry *archive.Entry) (err error) {
	now := time.Now()
	if entry.Value.Expired(now) {
		r.report.Expired()
	}
	switch {
	case entry.Value.Live(now):
		err = r.value(ctx, entry)
	case entry.List != nil:
		err = r.list(ctx, entry)
	}
	switch {
	case err == nil:
	case errors.Is(err, fault.Unverified): // the archive has verified, so its writer sealed it badly
		r.report.Lost(entry.Key, err)
	default:
		return fmt.Errorf("restore %q: %w", entry.Key, err)
	}
	return nil
}

func (r *restoration) value(ctx context.Context, entry *archive.Entry) error {
	value, err := entry.Open(ctx, r.keysets...)
	if err != nil {
		r.report.Lost(entry.Key, err)
		return nil
	}
	defer value.Close()
	changes, err := r.changesList(ctx, entry)
	if err != nil {
		return err
	}
	options := &PutOptions{ContentType: entry.Value.ContentType, Seal: entry.Value.Content.Sealed, expires: entry.Value.Expires}
	// A put refuses to seal for those who are not enrolled, so they join the list after it.
	absent := r.unenrolled(entry.List.List())
	if changes {
		options.Readers, options.Writers = entry.List.List().Without(absent).Strings()
	}
	info, err := r.client.PutFrom(ctx, string(entry.Key), io.NewSectionReader(value, 0, value.Size()), options)
	if err != nil || !changes || absent.Empty() {
		return err
	}
	if info.Sealed {
		for _, reader := range absent.Readers {
			r.report.Unopenable(entry.Key, reader)
		}
	}
	return r.setList(ctx, entry)
}

func (r *restoration) unenrolled(list acl.List) (absent acl.List) {
	for _, reader := range list.Readers {
		if r.client.checkKnown([]string{string(reader)}) != nil {
			absent.Readers = append(absent.Readers, reader)
		}
	}
	return absent
}

// changesList reports whether the key is to get the archive's list, and warns of who gains by it.
func (r *restoration) changesList(ctx context.Context, entry *archive.Entry) (bool, error) {
	if r.keepAccess {
		return false, nil
	}
	op := r.client.quorum.Begin(entry.Key)
	if _, err := op.Prepare(ctx, wire.Kind_KIND_ACCESS); err != nil {
		return false, err
	}
	r.report.Gain(entry.Key, entry.List.List().Without(op.List()))
	return !op.List().Equal(entry.List.List()), nil
}

// list restores the list of a key that the archive has no live value for.
func (r *restoration) list(ctx context.Context, entry *archive.Entry) error {
	if changes, err := r.changesList(ctx, entry); err != nil || !changes {
		return err
	}
	return r.setList(ctx, entry)
}

func (r *restoration) setList(ctx context.Context, entry *archive.Entry) error {
	return r.client.changeList(ctx, string(entry.Key), accessOf(entry.List.List()), func(_, archived acl.List) acl.List { return archived })
}

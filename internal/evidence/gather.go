package evidence

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/trail"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Gather asks the witnesses first and the keepers after them, so that no honest log is
// shorter than what was seen of it. The events are fetched as they are needed.
func Gather(ctx context.Context, reading *trail.Reading, since time.Time) (*Trail, error) {
	survey, err := reading.Survey(ctx, true)
	if err != nil {
		return nil, err
	}
	state := reading.View.State()
	t := &Trail{Auditor: reading.View.Name(), Terms: Terms{
		Taken: time.Now().UTC(), Since: since, Peers: len(state.Members()), Retention: state.Settings().Retention(), Leanest: state.LeanestRetention(),
	}}
	var askings sync.WaitGroup
	defer askings.Wait()
	for _, source := range survey.Sources {
		l := &log{about: about{Node: source.Name, Role: source.Role}}
		if silence := survey.Silent[source.Name]; silence != nil && source.Role == pki.Peer {
			l.Withheld = "it has not shown what it witnessed of others: " + textOf(source.Name, silence)
		} else if len(survey.Silent) > 0 && len(reading.Nodes) > 0 { // they may have no verdict of their own to say so
			l.Withheld = fmt.Sprint("these peers have not shown what they witnessed: ", slices.Sorted(maps.Keys(survey.Silent)))
		}
		k := &keeper{Source: source, reading: reading, log: l, since: since}
		l.files, t.logs = k, append(t.logs, l)
		askings.Go(func() {
			if err := k.describe(ctx); err != nil {
				l.Missing = textOf(source.Name, err)
			}
			k.attach(survey.Dossiers)
		})
	}
	if len(reading.Nodes) == 0 {
		t.logs = append(t.logs, departed(survey, slices.MaxFunc([]time.Time{since, t.Taken.Add(-t.Retention.Age)}, time.Time.Compare))...)
	}
	return t, nil
}

// departed returns the logs whose keepers have gone in the period. A peer can leave by itself,
// and must not take its log along unnoticed.
func departed(survey *trail.Survey, since time.Time) (logs []*log) {
	byName := map[pki.Name]*log{}
	for _, d := range survey.Dossiers {
		name, last := d.Keeper.Name, lastOf(d)
		if last.Until.Before(since) || slices.ContainsFunc(survey.Sources, func(s trail.Source) bool { return s.Name == name && s.Role == d.Keeper.Role }) {
			continue
		}
		if byName[name] == nil {
			byName[name] = &log{about: about{Node: name, Role: d.Keeper.Role, Gone: true}}
			logs = append(logs, byName[name])
		}
		byName[name].Former = append(byName[name].Former, last)
	}
	return logs
}

// lastOf goes by time, or a keeper could end on a checkpoint of long ago.
func lastOf(d trail.Dossier) former {
	last := slices.MaxFunc(d.Sightings, func(a, b checkpoint.Cosigned) int { return a.Time.Compare(b.Time) })
	return former{d.Witness, last.Size, last.Time}
}

func textOf(node pki.Name, err error) string {
	return strings.TrimPrefix(err.Error(), string(node)+": ")
}

// keeper is a log's files, as its keeper sends them.
type keeper struct {
	trail.Source
	reading *trail.Reading
	log     *log
	since   time.Time

	size     uint64 // of its checkpoint, or 0 if that does not open
	received int64
	waited   time.Duration
}

func (k *keeper) ask(ctx context.Context) (*wire.CheckpointReply, error) {
	reply := &wire.CheckpointReply{}
	if k.Err != nil {
		return reply, k.Err
	}
	return reply, k.reading.Call(ctx, k.Log, wire.MethodCheckpoint, &wire.CheckpointRequest{SinceMicros: wire.Micros(k.since), Call: k.reading.ID}, reply)
}

func (k *keeper) describe(ctx context.Context) error {
	l, view := k.log, k.reading.View
	reply, err := k.ask(ctx)
	// The ledger's word for all but the CA, so that none can show a log under a key that it once had.
	chain := view.State().Introduction(k.Name).GetCertificates()
	identify := checkpoint.Identify
	if k.Role == checkpoint.CARole {
		chain, identify = reply.GetCertificates(), checkpoint.IdentifyCA
	}
	party, errParty := identify(view.Self().Trust(), chain)
	if errParty == nil {
		l.keeper, l.chain = party, chain
	}
	if err = cmp.Or(err, errParty); err == nil {
		k.adopt(reply)
	}
	return err
}

func (k *keeper) adopt(reply *wire.CheckpointReply) {
	l := k.log
	l.checkpoint, l.Segments = reply.GetCheckpoint(), reply.GetSegments()
	own, err := l.keeper.Open(l.checkpoint)
	// Those that have begun since are not under it.
	for k.size = own.Size; err == nil && len(l.Segments) > 1 && l.Segments[len(l.Segments)-1] >= own.Size; {
		l.Segments = l.Segments[:len(l.Segments)-1]
	}
}

func (k *keeper) attach(dossiers []trail.Dossier) {
	l := k.log
	for _, d := range dossiers {
		switch {
		case d.Keeper.Name != l.Node || d.Keeper.Role != l.Role || l.chain == nil:
		case d.Keeper.Key == l.keeper.Key:
			l.dossiers = append(l.dossiers, dossier{d, k.reading.View.State().Introduction(d.Witness).GetCertificates()})
		default:
			l.Former = append(l.Former, lastOf(d))
		}
	}
}

func (k *keeper) open(ctx context.Context, first uint64, hashes bool) (io.ReadCloser, error) {
	p := &pages{keeper: k, ctx: ctx, request: &wire.SegmentRequest{First: first, Hashes: hashes, Call: k.reading.ID}, bytesLeft: logdir.MaxSegment, linesLeft: -1}
	// The last has grown past the checkpoint by now.
	if segments := k.log.Segments; first == segments[len(segments)-1] && first <= k.size {
		if hashes {
			p.bytesLeft = min(p.bytesLeft, logdir.HashesSize(first, k.size))
		} else {
			p.linesLeft = int64(k.size - first) //nolint:gosec // a size has 56 bits
		}
	}
	return io.NopCloser(p), p.fetch()
}

// explain returns the loss of a segment as it is, unless retention has taken that. Then it
// describes the log anew.
func (k *keeper) explain(ctx context.Context, first uint64, loss error) error {
	reply, err := k.ask(ctx)
	if err != nil || len(reply.GetSegments()) == 0 || slices.Min(reply.GetSegments()) <= first {
		return cmp.Or(err, loss)
	}
	k.adopt(reply)
	return errOvertaken
}

// pages reads one file.
type pages struct {
	*keeper
	ctx     context.Context
	request *wire.SegmentRequest

	data                 []byte
	bytesLeft, linesLeft int64 // the latter is negative if all are wanted
}

func (p *pages) Read(into []byte) (int, error) {
	for len(p.data) == 0 {
		if p.bytesLeft == 0 {
			return 0, io.EOF
		}
		if err := p.fetch(); err != nil {
			return 0, err
		}
	}
	n := copy(into, p.data)
	p.data = p.data[n:]
	return n, nil
}

func (p *pages) fetch() error {
	if _, bounded := p.ctx.Deadline(); !bounded && p.waited > trail.LogPatience+wire.SlowTransfer(p.received>>10)<<10 {
		return fault.Unavailable.Errorf("it sends its log too slowly, and no timeout was given")
	}
	var page wire.SegmentReply
	asked := time.Now()
	err := p.reading.Call(p.ctx, p.Log, wire.MethodSegment, p.request, &page)
	p.waited += time.Since(asked)
	if errors.Is(err, fault.NotFound) {
		return p.explain(p.ctx, p.request.GetFirst(), err)
	} else if err != nil {
		return err
	}
	p.data = page.GetData()[:min(int64(len(page.GetData())), p.bytesLeft)]
	p.request.Offset, p.received, p.bytesLeft = p.request.GetOffset()+int64(len(p.data)), p.received+int64(len(p.data)), p.bytesLeft-int64(len(p.data))
	if len(page.GetData()) < wire.LogPage {
		p.bytesLeft = 0
	}
	if p.linesLeft >= 0 {
		p.cutLines()
	}
	return nil
}

func (p *pages) cutLines() {
	end := 0
	for ; p.linesLeft > 0; p.linesLeft-- {
		length := bytes.IndexByte(p.data[end:], '\n') + 1
		if length == 0 {
			return
		}
		end += length
	}
	p.data, p.bytesLeft = p.data[:end], 0
}

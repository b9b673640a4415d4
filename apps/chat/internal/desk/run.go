package desk

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"example.com/orthant/apps/chat/internal/post"
	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/client"
)

// Run does the desk's work until ctx ends.
func (d *Desk) Run(ctx context.Context) {
	var loops sync.WaitGroup
	defer loops.Wait()
	for _, loop := range []func(context.Context){d.StayOnline, d.keepFlushing, d.keepDirectory, d.sweep} {
		loops.Go(func() { loop(ctx) })
	}
	// The user's other programs send and read too.
	loops.Go(func() { d.watch(ctx, d.user.Name()) })
	for ctx.Err() == nil {
		next := d.stale.Next()
		d.assign(ctx, &loops)
		select {
		case <-next:
		case <-ctx.Done():
		}
	}
}

// assign moves the watches to the most active people, and starts the visits that are due.
func (d *Desk) assign(ctx context.Context, loops *sync.WaitGroup) {
	d.mu.Lock()
	defer d.mu.Unlock()
	people := slices.SortedFunc(maps.Values(d.people), func(a, b *person) int {
		return cmp.Or(b.active.Compare(a.active), cmp.Compare(a.Name, b.Name))
	})
	free := visitsAtOnce
	for _, p := range people {
		if p.visiting {
			free--
		}
	}
	for rank, p := range people {
		name := p.Name
		switch wanted := rank < maxWatched && !p.isStranger(); {
		case wanted && p.unwatch == nil:
			var watching context.Context
			watching, p.unwatch = context.WithCancel(ctx)
			loops.Go(func() { d.watch(watching, name) })
		case !wanted && p.unwatch != nil:
			p.unwatch()
			p.unwatch = nil
		}
		if due, window, sent := p.stale, p.window, len(p.justSent); due != 0 && !p.visiting && free > 0 {
			p.stale, p.visiting, free = 0, true, free-1
			loops.Go(func() { d.visit(ctx, p, name, due, window, sent) })
		}
	}
}

// watch marks as stale whatever owner changes.
func (d *Desk) watch(ctx context.Context, owner string) {
	self := d.user.Name()
	stored.Follow(ctx, d.user, post.Prefix(owner), func(_ *client.Client, event client.Event) error {
		switch to := post.Addressee(event.Key); {
		case owner == self && event.Type == client.EventResync:
			d.expireAll()
		case owner == self:
			d.expire(to, conversation)
		case event.Type == client.EventResync:
			d.expire(owner, presence|conversation)
		case to == self:
			d.expire(owner, conversation)
		case to == "":
			d.expire(owner, presence)
		}
		return nil
	}, func(error) {}) // the directory's reading tells the page, and a resync follows
}

func (d *Desk) expire(name string, what parts) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if p := d.people[name]; p != nil {
		p.stale |= what
		d.stale.Raise()
	}
}

func (d *Desk) expireAll() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, p := range d.people {
		p.stale |= conversation
	}
	d.stale.Raise()
}

// visit reads what is due. The first sent of p.justSent were in the cluster before it began.
func (d *Desk) visit(ctx context.Context, p *person, name string, due parts, window, sent int) {
	reading, cancel := context.WithTimeout(ctx, visitPatience)
	defer cancel()
	var (
		who   post.Presence
		found post.Conversation
		err   error
	)
	if due&conversation != 0 {
		found, err = d.Conversation(reading, name, window)
	}
	if due&presence != 0 && err == nil {
		who, err = d.Presence(reading, name)
	}
	d.mu.Lock()
	if p.trouble = err; err != nil && !p.isStranger() {
		p.stale |= due
	}
	if due&presence != 0 && err == nil {
		p.Presence = who
	}
	if due&conversation != 0 && err == nil {
		p.take(found, sent)
	}
	d.mu.Unlock()
	d.Changed.Raise()
	if err != nil {
		stored.Sleep(ctx, retryPause)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	p.visiting = false
	d.stale.Raise()
}

func (p *person) take(found post.Conversation, sent int) {
	if count := len(found.Messages); count > 0 {
		// A sender's clock must not buy a watch for good.
		if newest := found.Messages[count-1].Time; newest.After(p.active) && newest.Before(time.Now().Add(time.Minute)) {
			p.active = newest
		}
	}
	p.Conversation, p.justSent, p.loaded = found, p.justSent[sent:], true
}

// sweep looks at those who are not watched, one after another.
func (d *Desk) sweep(ctx context.Context) {
	for ctx.Err() == nil {
		var names []string
		d.mu.Lock()
		for name, p := range d.people {
			if p.unwatch == nil {
				names = append(names, name)
			}
		}
		d.mu.Unlock()
		for _, name := range names {
			if stored.Sleep(ctx, sweepPause) {
				d.expire(name, presence|conversation)
			}
		}
		stored.Sleep(ctx, directoryPause)
	}
}

func (d *Desk) keepDirectory(ctx context.Context) {
	for ok := true; ok; ok = stored.Sleep(ctx, directoryPause) {
		reading, cancel := context.WithTimeout(ctx, directoryPause)
		names, err := d.Others(reading)
		cancel()
		d.mu.Lock()
		for _, name := range names {
			d.person(name)
		}
		d.listed, d.unreachable = true, err
		d.mu.Unlock()
		d.stale.Raise()
		d.Changed.Raise()
	}
}

// keepFlushing also sends what the user's other programs have left in the outbox.
func (d *Desk) keepFlushing(ctx context.Context) {
	for ctx.Err() == nil {
		next := d.queued.Next()
		held, _ := d.Flush(ctx, func(m post.Message) { // View reports an outbox that cannot be read
			d.mu.Lock()
			defer d.mu.Unlock()
			p := d.person(m.To)
			p.justSent, p.stale = append(p.justSent, m), p.stale|conversation
			d.stale.Raise()
		})
		d.mu.Lock()
		d.held = held
		d.mu.Unlock()
		d.Changed.Raise()
		select {
		case <-next:
		case <-time.After(retryPause):
		case <-ctx.Done():
		}
	}
}

package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Edits of different keys seldom wait for each other, and the files stay few.
const listLocks = 64

// Access says who besides the owner may read and who may write. An entry is a
// name, group:NAME, or * for every enrolled client. Neither right implies the other.
type Access struct {
	Readers, Writers []string
}

func accessOf(list acl.List) Access {
	readers, writers := list.Strings()
	return Access{readers, writers}
}

// Grant adds to the list of a key, which need not have a value yet. Only the
// owner may. A sealed value is rewrapped for the new readers, which makes a new version of
// it, with the owner as its writer.
//
// Edits by clients that share a directory take turns. Of two edits of one key that
// are made at the same moment from different directories, one may be lost.
func (c *Client) Grant(ctx context.Context, key string, access Access) error {
	if err := c.changeList(ctx, key, access, acl.List.Union); err != nil || len(access.Readers) == 0 || c.grantsBlind() {
		return err
	}
	return halfGranted(c.rewrap(ctx, key, access.Readers))
}

// Ungrant takes entries off the list of a key. They are compared as text, so bob
// keeps a right that * or a group or a prefix also gives him.
func (c *Client) Ungrant(ctx context.Context, key string, access Access) error {
	return c.changeList(ctx, key, access, acl.List.Without)
}

// SetAccess replaces each side of a key's list that is not nil, and is otherwise as [Client.Grant].
// A gateway cannot rewrap, so it refuses a new reader for a value that it finds sealed.
func (c *Client) SetAccess(ctx context.Context, key string, access Access) error {
	isGateway := len(c.mandate.parts) > 0
	if isGateway && len(access.Readers) > 0 && !c.grantsBlind() {
		info, err := c.Stat(ctx, key)
		if err != nil && !errors.Is(err, fault.NotFound) {
			return err
		}
		if info.Sealed && slices.ContainsFunc(access.Readers, func(reader string) bool { return !slices.Contains(info.Readers, reader) }) {
			return fault.Denied.Errorf("%q is sealed, and a gateway cannot open it to a new reader", key).WithHint("use peer grant")
		}
	}
	if err := c.changeList(ctx, key, access, access.keeping); err != nil || len(access.Readers) == 0 || isGateway {
		return err
	}
	return halfGranted(c.rewrap(ctx, key, access.Readers))
}

// keeping returns named, with the sides of old that a leaves nil.
func (a Access) keeping(old, named acl.List) acl.List {
	if a.Readers == nil {
		named.Readers = old.Readers
	}
	if a.Writers == nil {
		named.Writers = old.Writers
	}
	return named
}

// AccessOf is [Client.Stat] for a key that need not have a value. It leaves out all that describes one.
func (c *Client) AccessOf(ctx context.Context, key string) (info Info, err error) {
	err = c.operate(key, func(key acl.Key, op *quorum.Operation) (err error) {
		if c.grantsBlind() {
			_, err = op.Prepare(ctx, wire.Kind_KIND_ACCESS)
		} else {
			_, err = op.Read(ctx, false)
		}
		if err == nil {
			info = c.describeKey(key, op.List())
		}
		return err
	})
	return info, err
}

// GrantPrefix is [Client.Grant] for every key that starts with prefix, now or
// later. It goes in the ledger, where every enrolled identity can see it. If it
// names readers, it lists the prefix and rewraps each sealed value there.
func (c *Client) GrantPrefix(ctx context.Context, prefix string, access Access) error {
	if err := c.changePrefix(ctx, prefix, access, acl.List.Union); err != nil || len(access.Readers) == 0 {
		return err
	}
	return halfGranted(c.rewrapPrefix(ctx, acl.Prefix(prefix), access.Readers))
}

// UngrantPrefix takes entries off the grant for exactly this prefix.
func (c *Client) UngrantPrefix(ctx context.Context, prefix string, access Access) error {
	return c.changePrefix(ctx, prefix, access, acl.List.Without)
}

type listChange func(old, named acl.List) acl.List

// apply returns the changed list, if that is within the limits.
func (change listChange) apply(old, named acl.List) (acl.List, error) {
	return acl.NewList(change(old, named).Strings())
}

func (c *Client) changeList(ctx context.Context, key string, access Access, change listChange) error {
	named, err := acl.NewList(access.Readers, access.Writers)
	if err != nil {
		return err
	}
	return c.operate(key, func(key acl.Key, op *quorum.Operation) error {
		return c.editList(ctx, key, op, func(old acl.List, set func(acl.List) error) error {
			changed, err := change.apply(old, named)
			if err != nil {
				return err
			}
			// Even if nothing changes, since the old list may be on too few replicas.
			return set(changed)
		})
	})
}

// editList calls edit with a key's list, and with the means to replace it.
func (c *Client) editList(ctx context.Context, key acl.Key, op *quorum.Operation, edit func(old acl.List, set func(acl.List) error) error) error {
	lock, err := c.lockList(ctx, key)
	if err != nil {
		return err
	}
	defer lock.Close()
	base, err := op.Prepare(ctx, wire.Kind_KIND_ACCESS)
	if err != nil {
		return err
	}
	return edit(op.List(), func(list acl.List) error {
		draft, err := record.ListDraft(key, list)
		if err == nil {
			_, err = c.write(ctx, op, base, draft, nil)
		}
		return err
	})
}

func (c *Client) lockList(ctx context.Context, key acl.Key) (io.Closer, error) {
	ctx, cancel := patient(ctx)
	defer cancel()
	// A gateway's users each have their own, so that none can hold up another.
	dir := filepath.Join(cluster.DataDir(c.dir), "locks")
	if user := c.mandate.user.Name; user != "" {
		dir = filepath.Join(dir, "for-"+string(user))
	}
	if _, err := disk.MakeDir(dir); err != nil {
		return nil, err
	}
	lock, err := disk.Lock(ctx, filepath.Join(dir, fmt.Sprint(overlay.PartitionOf(string(key))%listLocks)))
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, fault.Unavailable.Errorf("nothing was changed, since other changes of access from this directory came first: %w", ctx.Err())
	}
	return lock, err
}

func (c *Client) changePrefix(ctx context.Context, text string, access Access, change listChange) error {
	prefix, err := acl.ParsePrefix(text)
	if err != nil {
		return err
	}
	named, err := acl.NewList(access.Readers, access.Writers)
	if err != nil {
		return err
	}
	end, err := c.begin()
	if err != nil {
		return err
	}
	defer end()
	ctx, cancel := patient(ctx)
	defer cancel()
	_ = c.view.Refresh(ctx) // it saves a round; submitting reports a silent cluster
	if err := c.introduce(ctx); err != nil {
		return err
	}
	before := c.view.State().Sequence(c.view.Name())
	err = c.view.Submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
		changed, err := change.apply(state.Grant(prefix), named)
		// Only a new statement shows that the state is not an old one which happens to agree.
		if err != nil || changed.Equal(state.Grant(prefix)) && state.Sequence(c.view.Name()) > before {
			return nil, err
		}
		return state.SetGrant(c.view.Self(), prefix, changed)
	})
	if err == nil {
		c.view.Spread(ctx)
	}
	return c.explainDenial(prefix.Owner(), err)
}

// Action is something that an identity may be allowed to do with a key.
type Action string

// The actions that [Client.Can] answers for. Whoever may write may delete.
const (
	Read  Action = "read"
	Write Action = "write"
)

// Decision is the policy's answer.
type Decision struct {
	Allow bool
	Rule  string // a short phrase, such as "owner" or "not a reader"
}

// Can asks the key's replicas what they would decide. The owner and admins may ask
// about anyone, and others about themselves.
func (c *Client) Can(ctx context.Context, name string, action Action, key string) (Decision, error) {
	subject, err := pki.ParseName(name)
	if err != nil {
		return Decision{}, err
	}
	if action != Read && action != Write {
		return Decision{}, fault.Invalid.Errorf("the action is read or write, not %.64q", action)
	}
	var decision Decision
	err = c.operate(key, func(key acl.Key, op *quorum.Operation) (err error) {
		if subject == c.view.Name() {
			if err := c.introduce(ctx); err != nil {
				return err
			}
		}
		if decision.Allow, decision.Rule, err = op.Explain(ctx, subject, string(action)); err == nil && !decision.Allow {
			return c.checkOwner(key.Owner())
		}
		return err
	})
	return decision, err
}

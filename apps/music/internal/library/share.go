package library

import (
	"context"
	"slices"
	"strings"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/client"
)

// Shelf is a library that a user can open.
type Shelf struct {
	Owner    string   `json:"owner"`
	Writable bool     `json:"writable"`
	Readers  []string `json:"readers"` // with whom it is shared
	Writers  []string `json:"writers"`
}

// Shelves returns the user's own library, and then those that others share with them.
func Shelves(ctx context.Context, user *account.Account) ([]Shelf, error) {
	c, err := user.Client(ctx)
	if err != nil {
		return nil, err
	}
	shares, err := c.Shares(ctx)
	if err != nil {
		return nil, err
	}
	shelves := []Shelf{{Owner: user.Name(), Writable: true, Readers: []string{}, Writers: []string{}}}
	readable, places := map[string]bool{user.Name(): true}, map[string]int{user.Name(): 0}
	for _, share := range shares {
		owner, _, _ := strings.Cut(share.Prefix, "/")
		if !strings.HasPrefix(prefixOf(owner), share.Prefix) {
			continue
		}
		if _, known := places[owner]; !known {
			places[owner], shelves = len(shelves), append(shelves, Shelf{Owner: owner})
		}
		shelf := &shelves[places[owner]]
		readable[owner], shelf.Writable = readable[owner] || share.Reads, shelf.Writable || share.Writes
		shelf.Readers, shelf.Writers = union(shelf.Readers, share.Readers), union(shelf.Writers, share.Writers)
	}
	return slices.DeleteFunc(shelves, func(s Shelf) bool { return !readable[s.Owner] }), nil
}

func union(a, b []string) []string {
	all := append(append([]string{}, a...), b...)
	slices.Sort(all)
	return slices.Compact(all)
}

func (l Library) checkShared(ctx context.Context) error {
	if l.owner == l.user.Name() {
		return nil
	}
	shelves, err := Shelves(ctx, l.user)
	if err == nil && !slices.ContainsFunc(shelves, func(s Shelf) bool { return s.Owner == l.owner }) {
		return problem.New(client.ErrDenied, "%s has not shared a library with you", l.owner).WithHint("they can: music share " + l.user.Name())
	}
	return err
}

// Share lets others listen to the library, and if write is set also add, edit and delete.
// Without it, it takes that right back. An entry is a name, group:NAME or *.
func (l Library) Share(ctx context.Context, entries []string, write bool) error {
	c, err := l.user.Client(ctx)
	if err != nil {
		return err
	}
	if write {
		return c.GrantPrefix(ctx, prefixOf(l.owner), client.Access{Readers: entries, Writers: entries})
	}
	if err := c.UngrantPrefix(ctx, prefixOf(l.owner), client.Access{Writers: entries}); err != nil {
		return err
	}
	return c.GrantPrefix(ctx, prefixOf(l.owner), client.Access{Readers: entries})
}

// Unshare undoes [Library.Share].
func (l Library) Unshare(ctx context.Context, entries []string) error {
	c, err := l.user.Client(ctx)
	if err != nil {
		return err
	}
	return c.UngrantPrefix(ctx, prefixOf(l.owner), client.Access{Readers: entries, Writers: entries})
}

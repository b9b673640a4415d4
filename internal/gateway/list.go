package gateway

import (
	"cmp"
	"strconv"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/shape"
)

func (g *Gateway) list(x *exchange) error {
	x.key = prefixOf(x)
	if err := g.queue(x, &g.listings, 1, "listings"); err != nil {
		return err
	}
	limit, err := g.reservePage(x)
	if err != nil {
		return err
	}
	page := struct {
		Keys []shape.Entry `json:"keys"`
		Next *string       `json:"next"`
	}{Keys: []shape.Entry{}}
	for entry, err := range x.user.List(x.Context(), x.key, &client.ListOptions{After: x.query.Get("after"), Limit: limit + 1}) {
		if err != nil {
			return err
		}
		if len(page.Keys) == limit {
			page.Next = &page.Keys[limit-1].Key
			break
		}
		page.Keys = append(page.Keys, shape.OfEntry(entry))
	}
	return reply(x, page)
}

func prefixOf(x *exchange) string { return cmp.Or(x.query.Get("prefix"), x.user.Token().Prefix) }

// reservePage returns the request's limit, once there is room for so many entries.
func (g *Gateway) reservePage(x *exchange) (int, error) {
	limit, err := strconv.Atoi(cmp.Or(x.query.Get("limit"), strconv.Itoa(defaultPage)))
	if err != nil || limit < 1 || limit > maxPage {
		return 0, fault.Invalid.Errorf("limit must be from 1 to %d", maxPage)
	}
	return limit, g.reserve(x, int64(limit)*entryMemory)
}

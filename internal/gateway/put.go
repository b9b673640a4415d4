package gateway

import (
	"fmt"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/shape"
)

func (g *Gateway) put(x *exchange) error {
	options, err := putOptions(x)
	if err != nil {
		return err
	}
	if err := x.limitBody(g.config.MaxBody); err != nil {
		return err
	}
	memory := int64(transferMemory)
	if length := x.request.ContentLength; length >= 0 {
		memory = min(length, memory)
	}
	if err := g.reserve(x, memory); err != nil {
		return err
	}
	want, err := conditionOf(x)
	if err != nil {
		return err
	}
	options.IfAbsent, options.IfVersion = want.absent, want.version
	info, err := x.user.PutFrom(x.Context(), x.key, x, options)
	if err != nil {
		return err
	}
	x.Header().Set("ETag", tagOf(info.Version))
	return reply(x, shape.OfInfo(info))
}

func putOptions(x *exchange) (_ *client.PutOptions, err error) {
	header := x.request.Header
	// The caller would mean something else than that these bytes are the whole value.
	if encoding := header.Get("Content-Encoding"); header.Get("Content-Range") != "" || encoding != "" && encoding != "identity" {
		return nil, fault.Invalid.Errorf("a value is stored whole and as it is, without Content-Range or Content-Encoding")
	}
	options := &client.PutOptions{ContentType: header.Get("Content-Type")}
	if !x.query.Has("ttl") {
		return options, nil
	}
	if options.TTL, err = cli.ParseDuration(x.query.Get("ttl")); err != nil {
		return nil, fmt.Errorf("ttl: %w", err)
	} else if options.TTL == 0 {
		return nil, fault.Invalid.Errorf("ttl must be longer than 0")
	}
	return options, nil
}

func (g *Gateway) delete(x *exchange) error {
	want, err := conditionOf(x)
	switch {
	case err != nil:
	case want.version != "":
		err = x.user.DeleteIf(x.Context(), x.key, want.version)
	case want.absent: // so there is nothing to delete
		var info client.Info
		if info, err = x.user.Stat(x.Context(), x.key); err == nil {
			err = errCondition(x.key, info.Version)
		}
	default:
		err = x.user.Delete(x.Context(), x.key)
	}
	if err != nil {
		return err
	}
	return noContent(x)
}

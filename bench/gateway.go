package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"

	"example.com/orthant/client"
)

// gateway is Orthant as those see it who speak only HTTPS.
type gateway struct {
	orthant
	url, token string
}

func (g *gateway) start(ctx context.Context, f *fleet) error {
	if err := g.orthant.start(ctx, f); err != nil {
		return err
	}
	c, err := g.open(ctx, client.Quorum)
	if err != nil {
		return err
	}
	if err := errors.Join(c.Close(), g.enrol(ctx, "web", "gateway")); err != nil {
		return err
	}
	address, err := freeAddresses(1)
	if err != nil {
		return err
	}
	if err := g.serve("web", "peer", "gateway", "--listen", address[0]); err != nil {
		return err
	}
	return await(ctx, func(ctx context.Context) error {
		token, err := g.output(ctx, "peer", "token", "create", "--dir", f.path(owner), "--gateway", "web", "--prefix", owner+"/", "--rights", "read,write")
		g.url, g.token = "https://"+address[0], strings.TrimSpace(string(token))
		return err
	})
}

func (g *gateway) connect(ctx context.Context) (*caller, error) {
	tls, err := trusting(filepath.Join(g.fleet.path(owner), "root.crt"))
	if err != nil {
		return nil, err
	}
	web := &http.Client{Transport: &http.Transport{TLSClientConfig: tls, MaxIdleConnsPerHost: manyCallers}}
	call := func(ctx context.Context, method, path string, body io.Reader, into io.Writer) error {
		request, err := http.NewRequestWithContext(ctx, method, g.url+path, body)
		if err != nil {
			return err
		}
		request.Header.Set("Authorization", "Bearer "+g.token)
		response, err := web.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if response.StatusCode/100 != 2 {
			problem, _ := io.ReadAll(io.LimitReader(response.Body, 1<<10))
			return fmt.Errorf("%s: %s", response.Status, problem)
		}
		return failure(io.Copy(into, response.Body))
	}
	const keys = "/v1/keys/" + owner + "/"
	c := &caller{close: web.CloseIdleConnections}
	c.putObject = func(ctx context.Context, key string, value io.Reader) error {
		return call(ctx, http.MethodPut, keys+key, value, io.Discard)
	}
	c.getObject = func(ctx context.Context, key string, into io.Writer) error {
		return call(ctx, http.MethodGet, keys+key, nil, into)
	}
	c.put = func(ctx context.Context, key string, value []byte) error {
		return c.putObject(ctx, key, bytes.NewReader(value))
	}
	c.get = func(ctx context.Context, key string) ([]byte, error) {
		var value bytes.Buffer
		err := c.getObject(ctx, key, &value)
		return value.Bytes(), err
	}
	return c, await(ctx, func(ctx context.Context) error { return call(ctx, http.MethodGet, "/v1/status", nil, io.Discard) })
}

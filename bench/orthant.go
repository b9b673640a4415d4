package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"example.com/orthant/client"
)

const owner = "alice"

// orthant runs the built programs at their defaults, as an operator would.
type orthant struct {
	peers, copies int
	route         client.Route
	fleet         *fleet
}

// output runs ca or peer to its end.
func (o *orthant) output(ctx context.Context, program string, args ...string) ([]byte, error) {
	var complaint bytes.Buffer
	command := exec.CommandContext(ctx, filepath.Join(o.fleet.bin, program), args...) //nolint:gosec // the programs that are to be measured
	command.Env, command.Stderr = environment(), &complaint
	out, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w: %s", program, args[0], err, bytes.TrimSpace(complaint.Bytes()))
	}
	return out, nil
}

func (o *orthant) serve(name, program string, args ...string) error {
	return o.fleet.serve(name, nil, append([]string{filepath.Join(o.fleet.bin, program)}, append(args, "--dir", o.fleet.path(name))...)...)
}

func (o *orthant) enrol(ctx context.Context, name, role string) error {
	token, err := o.output(ctx, "ca", "token", "--dir", o.fleet.path("ca"), name, "--role", role)
	if err != nil {
		return err
	}
	return await(ctx, func(context.Context) error {
		return client.Enroll(ctx, o.fleet.path(name), strings.TrimSpace(string(token)), "")
	})
}

func (o *orthant) start(ctx context.Context, f *fleet) error {
	o.fleet = f
	addresses, err := freeAddresses(1 + o.peers) // a port that is free for TCP all but surely is for UDP
	if err != nil {
		return err
	}
	if _, err := o.output(ctx, "ca", "init", "--dir", f.path("ca"), "--cluster", "bench", "--url", "https://"+addresses[0]); err != nil {
		return err
	}
	if err := o.serve("ca", "ca", "serve"); err != nil {
		return err
	}
	for i := 1; i <= o.peers; i++ {
		name, args := fmt.Sprint("peer", i), []string{"run", "--listen", addresses[i], "--join", addresses[1]}
		if i == 1 {
			args = append(args[:3], "--bootstrap", "--replicas", strconv.Itoa(o.copies))
		}
		if err := o.enrol(ctx, name, "peer"); err != nil {
			return err
		}
		if err := o.serve(name, "peer", args...); err != nil {
			return err
		}
	}
	return o.enrol(ctx, owner, "client")
}

func (o *orthant) open(ctx context.Context, consistency client.Consistency) (opened *client.Client, _ error) {
	err := await(ctx, func(ctx context.Context) error {
		c, err := client.Open(ctx, client.Config{Dir: o.fleet.path(owner), Route: o.route, Consistency: consistency})
		if err != nil {
			return err
		}
		status, err := c.Status(ctx)
		if err == nil && status.Healthy && len(status.Peers) == o.peers && status.Replicas == o.copies {
			opened = c
			return nil
		}
		return errors.Join(errors.New("the cluster is not whole"), err, c.Close())
	})
	return opened, err
}

func (o *orthant) connect(ctx context.Context) (*caller, error) {
	quorum, err := o.open(ctx, client.Quorum)
	if err != nil {
		return nil, err
	}
	one, err := o.open(ctx, client.One)
	if err != nil {
		return nil, errors.Join(err, quorum.Close())
	}
	get := func(c *client.Client) func(context.Context, string) ([]byte, error) {
		return func(ctx context.Context, key string) ([]byte, error) {
			value, _, err := c.Get(ctx, owner+"/"+key)
			return value, err
		}
	}
	return &caller{
		get: get(quorum), getOne: get(one),
		put: func(ctx context.Context, key string, value []byte) error {
			return failure(quorum.Put(ctx, owner+"/"+key, value, nil))
		},
		putObject: func(ctx context.Context, key string, value io.Reader) error {
			return failure(quorum.PutFrom(ctx, owner+"/"+key, value, nil))
		},
		getObject: func(ctx context.Context, key string, into io.Writer) error {
			object, err := quorum.Open(ctx, owner+"/"+key)
			if err != nil {
				return err
			}
			return errors.Join(failure(io.Copy(into, object)), object.Close())
		},
		command: func(ctx context.Context, key string) ([]byte, error) {
			return o.output(ctx, "peer", "get", "--dir", o.fleet.path(owner), "--route", string(cmp.Or(o.route, client.Auto)), owner+"/"+key)
		},
		close: func() { _, _ = quorum.Close(), one.Close() }, // their work is done
	}, nil
}

package main

import (
	"context"
	"io"
	"maps"
	"slices"

	"example.com/orthant/client"
)

// system is one store, as a round runs it.
type system interface {
	// start sets up a cluster in the fleet's directory.
	start(context.Context, *fleet) error
	// connect returns a new client, once the cluster serves.
	connect(context.Context) (*caller, error)
}

// caller is a client of a system. What the system does not offer is nil.
type caller struct {
	put         func(ctx context.Context, key string, value []byte) error
	get, getOne func(ctx context.Context, key string) ([]byte, error)
	putObject   func(ctx context.Context, key string, value io.Reader) error
	getObject   func(ctx context.Context, key string, into io.Writer) error
	// command reads a key with a process of its own.
	command func(ctx context.Context, key string) ([]byte, error)
	close   func()
}

// The rivals run as so many servers, each of which holds everything.
const rivalServers = 3

func systems() map[string]system {
	return map[string]system{
		"etcd":       &etcd{},
		"nats":       &jetStream{},
		"orthant":    &orthant{peers: rivalServers, copies: rivalServers},
		"orthant-4":  &orthant{peers: 4, copies: 4},
		"orthant-8":  &orthant{peers: 8, copies: 4},
		"orthant-16": &orthant{peers: 16, copies: 4},
		"circuits":   &orthant{peers: 8, copies: 4, route: client.Overlay},
		"gateway":    &gateway{orthant: orthant{peers: 4, copies: 4}},
	}
}

func systemNames() []string { return slices.Sorted(maps.Keys(systems())) }

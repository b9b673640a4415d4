package client_test

import (
	"context"
	"log"
	"log/slog"
	"os"
	"testing"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/devnet"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// What the examples take for granted. They have no testing.T to start a testnet with.
var (
	aliceDir, newDir, token string
	alice, bob              *client.Client
)

func TestMain(m *testing.M) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()
	dir := must(os.MkdirTemp("", "orthant-examples-"))
	defer os.RemoveAll(dir)
	net := must(devnet.Open(dir, slog.New(slog.DiscardHandler)))
	defer net.Close()
	check(net.Populate(ctx, 4))
	open := func(name pki.Name) *client.Client {
		must(net.Enroll(ctx, authority.Invitation{Name: name, Role: pki.Client}))
		return must(client.Open(ctx, client.Config{Dir: net.Dir(name)}))
	}
	alice, bob = open("alice"), open("bob")
	defer alice.Close()
	defer bob.Close()
	aliceDir, newDir = net.Dir("alice"), net.Dir("build-server")
	token = must(net.Authority.Invite(authority.Invitation{Name: "build-server", Role: pki.Client}, time.Now()))
	m.Run()
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"example.com/orthant/client"
)

func Example() {
	ctx := context.Background()
	alice, err := client.Open(ctx, client.Config{Dir: aliceDir})
	if err != nil {
		log.Panic(err)
	}
	defer alice.Close()

	if _, err := alice.Put(ctx, "alice/greeting", []byte("hello"), nil); err != nil {
		log.Panic(err)
	}
	value, info, err := alice.Get(ctx, "alice/greeting")
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%s, signed by %s, on %d peers\n", value, info.Writer, len(info.Replicas))
	// Output: hello, signed by alice, on 4 peers
}

func ExampleEnroll() {
	ctx := context.Background()
	// The token is what "ca token build-server --role client" printed.
	if err := client.Enroll(ctx, newDir, token, "a passphrase"); err != nil {
		log.Panic(err)
	}
	c, err := client.Open(ctx, client.Config{Dir: newDir, Passphrase: "a passphrase"})
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	fmt.Println(c.Name())
	// Output: build-server
}

func ExampleClient_Grant() {
	ctx := context.Background()
	if _, err := alice.Put(ctx, "alice/plan", []byte("ship it"), nil); err != nil {
		log.Panic(err)
	}
	if _, _, err := bob.Get(ctx, "alice/plan"); errors.Is(err, client.ErrDenied) {
		fmt.Println(err)
	}

	if err := alice.Grant(ctx, "alice/plan", client.Access{Readers: []string{"bob"}}); err != nil {
		log.Panic(err)
	}
	value, _, err := bob.Get(ctx, "alice/plan")
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(string(value))
	// Output:
	// bob may not read "alice/plan": not a reader
	// ship it
}

func ExampleClient_GrantPrefix() {
	ctx := context.Background()
	if err := alice.GrantPrefix(ctx, "alice/public/", client.Access{Readers: []string{"*"}}); err != nil {
		log.Panic(err)
	}
	for _, action := range []client.Action{client.Read, client.Write} {
		decision, err := alice.Can(ctx, "bob", action, "alice/public/logo.png")
		if err != nil {
			log.Panic(err)
		}
		fmt.Printf("%s: %t (%s)\n", action, decision.Allow, decision.Rule)
	}
	// Output:
	// read: true (reader by prefix grant)
	// write: false (not a writer)
}

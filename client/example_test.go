package client_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"time"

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

func ExampleClient_Open() {
	ctx := context.Background()
	film := io.MultiReader(bytes.NewReader(make([]byte, 3<<20)), strings.NewReader("the end"))
	if _, err := alice.PutFrom(ctx, "alice/film", film, &client.PutOptions{Seal: true, Readers: []string{"bob"}}); err != nil {
		log.Panic(err)
	}

	reader, err := bob.Open(ctx, "alice/film")
	if err != nil {
		log.Panic(err)
	}
	defer reader.Close()
	if _, err := reader.Seek(-7, io.SeekEnd); err != nil {
		log.Panic(err)
	}
	if _, err := io.Copy(os.Stdout, reader); err != nil { // fetches only the last chunk
		log.Panic(err)
	}
	// Output: the end
}

func ExampleClient_Put_compareAndSwap() {
	ctx := context.Background()
	first, err := alice.Put(ctx, "alice/turn", []byte("1"), &client.PutOptions{IfAbsent: true})
	if err != nil {
		log.Panic(err)
	}
	for range 2 {
		_, err := alice.Put(ctx, "alice/turn", []byte("2"), &client.PutOptions{IfVersion: first.Version})
		fmt.Println("conflict:", errors.Is(err, client.ErrConflict))
	}
	// Output:
	// conflict: false
	// conflict: true
}

func ExampleClient_Acquire() {
	ctx := context.Background()
	lease, err := alice.Acquire(ctx, "alice/leader", time.Minute)
	if err != nil {
		log.Panic(err)
	}
	// Work under lease.Context(), and send lease.Fence() with each change that it guards.
	if _, err := alice.Acquire(ctx, "alice/leader", time.Minute); errors.Is(err, client.ErrConflict) {
		fmt.Println(err)
	}
	if err := lease.Release(ctx); err != nil {
		log.Panic(err)
	}
	// Output: "alice/leader" is held by alice
}

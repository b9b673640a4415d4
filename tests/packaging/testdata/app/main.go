// App stores a key as the identity in the directory that it is given.
package main

import (
	"context"
	"log"
	"os"

	"example.com/orthant/client"
)

func main() {
	ctx := context.Background()
	alice, err := client.Open(ctx, client.Config{Dir: os.Args[1]})
	if err != nil {
		log.Panic(err)
	}
	defer alice.Close()
	if _, err := alice.Put(ctx, "alice/note", []byte("from a module"), nil); err != nil {
		log.Panic(err)
	}
}

// Chat sends private messages between the users of an Orthant cluster.
package main

import (
	"github.com/spf13/cobra"

	"example.com/orthant/apps/internal/command"
)

func main() {
	program := command.New("chat", "Private messages between the users of an Orthant cluster")
	program.Add("send NAME TEXT", "Send a message, where a TEXT of - is standard input", cobra.MinimumNArgs(2), send)
	addRead(program)
	program.Add("who", "List the users, and when each was last here", cobra.ExactArgs(0), who)
	program.Add("outbox", "List the messages that wait to be sent", cobra.ExactArgs(0), listOutbox)
	program.Add("flush", "Send the messages that wait", cobra.ExactArgs(0), flush)
	program.Add("discard ID", "Take a message out of the outbox", cobra.ExactArgs(1), discard)
	program.AddServe(app())
	program.Main()
}
